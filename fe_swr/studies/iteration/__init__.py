"""Studies of the Schwarz iteration itself: its operator, its factors and its best conditions."""

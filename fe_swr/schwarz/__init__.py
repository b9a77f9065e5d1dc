"""The Schwarz iteration on space-time interface data. It knows no scheme."""

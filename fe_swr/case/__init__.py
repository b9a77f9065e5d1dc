"""Case files: their keys, their formulas and their units."""

"""Values from a described file, on whatever grid it has."""

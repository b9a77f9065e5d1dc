"""The processes by which a coast dries and floods. docs/drying.md tells of the method."""

"""Where the numbers of a state sit on a patch, and the integrals of them that need no forms."""

"""From terms to matrices and vectors on one patch."""

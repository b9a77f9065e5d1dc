"""The problems with known answers that `verify` runs."""

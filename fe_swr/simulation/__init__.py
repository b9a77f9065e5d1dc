"""Builds subdomains from a case, runs its windows and returns a result."""

"""From a case to a checked design, before anything is compiled."""

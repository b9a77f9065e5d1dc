"""Studies built on runs: checking, refining, verifying, tuning, and the paper's figures."""

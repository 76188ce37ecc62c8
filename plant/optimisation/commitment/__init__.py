"""Unit commitment by dynamic programming, over the batteries' level and the suppliers that run."""

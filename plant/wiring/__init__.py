"""A site as its gateway is wired to it."""

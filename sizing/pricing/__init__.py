"""Pricing a fleet in full: with every on/off decision, and the running reserve."""

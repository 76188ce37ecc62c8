"""Choosing the fleet."""

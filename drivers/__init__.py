"""Talking to devices, brokers and databases."""

"""Keeping the time and the day when the computer's clock cannot be relied on."""

"""Deciding what the plant does. Only `controller.service` does I/O."""

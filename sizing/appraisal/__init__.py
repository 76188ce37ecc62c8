"""What a fleet means to its owner, beyond its cost."""

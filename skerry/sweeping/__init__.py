"""Many studies at once, in one comparison."""

"""Example sites, shipped in the wheel."""

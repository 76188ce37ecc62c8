"""Generated years, for sites with no measurements."""

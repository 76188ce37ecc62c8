"""Reading a site: its file, and the series that it names."""

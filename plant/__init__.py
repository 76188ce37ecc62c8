"""The site, its series and its physics: shared by sizing and control."""

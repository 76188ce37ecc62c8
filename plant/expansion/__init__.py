"""The site file's `expansion` section, which only `expand` reads."""

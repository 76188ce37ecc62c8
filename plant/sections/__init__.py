"""The sections of the site file that refer to its assets."""

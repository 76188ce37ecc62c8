"""The commands, in a module for each panel of `--help`. Each imports its machinery only when it runs."""

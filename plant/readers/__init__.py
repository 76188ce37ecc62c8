"""From the files that people have to numbers in even steps. docs/series.md states every rule."""

"""The demo: the example is sized, and then run against an emulated plant."""

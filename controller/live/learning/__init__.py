"""Learning the plant from its meters, where it differs from the site file."""

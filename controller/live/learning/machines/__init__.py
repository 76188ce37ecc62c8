"""What a machine can give, and how soon."""

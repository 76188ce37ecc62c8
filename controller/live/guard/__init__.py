"""The guard: what must run for supply to be secure, and in what order things switch."""

"""The cost-to-go, by stochastic dynamic programming."""

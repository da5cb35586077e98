"""A round, regret, and `simulate`."""

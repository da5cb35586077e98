"""A round, regret, the interface of a learner, and `simulate`."""

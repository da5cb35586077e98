"""A Bayesian posterior over segments of buyers, shared by `fit_demand` and `segment-thompson`."""

"""Markets with stock, phases, contexts, episodes, a price list or batches: a file for each kind."""

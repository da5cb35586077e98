"""Markets with limited stock, phases, contexts, episodes, a list of prices or batches."""

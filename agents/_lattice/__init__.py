"""Planning on the paper's lattice, for `ucb` and `pooling-ucb`."""

"""The parts of `isotonic-ucb`: its evidence, its curves, its bounds and its search for an offer."""

"""The parts of `isotonic-ucb` and `segment-thompson`."""

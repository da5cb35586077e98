"""The parts of `monotone-gp`."""

"""What `compare` does unless told otherwise. The command line shows these without importing NumPy."""

DEFAULT_AGENTS = ("isotonic-ucb", "ucb", "price-thompson", "zooming", "random")
DEFAULT_HORIZON = 100_000
DEFAULT_SEEDS = 5

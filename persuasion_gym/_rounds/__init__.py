"""Drawing a round, and charging its regret."""

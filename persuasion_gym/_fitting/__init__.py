"""A market from a user's table."""

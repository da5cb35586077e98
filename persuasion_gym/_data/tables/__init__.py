"""Read a user's table of bids or sales."""

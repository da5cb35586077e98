"""A user's tables, from the file to a fitted market or advice."""

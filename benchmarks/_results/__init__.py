"""Finished runs: how they are stored, and their statistics."""

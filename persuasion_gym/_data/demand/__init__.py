"""Demand fitted to a sales log, with intervals."""

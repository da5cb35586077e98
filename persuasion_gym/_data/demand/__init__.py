"""Demand fitted to a sales log, and the advice that follows from it."""

"""Best offers for a given demand curve."""

"""The seller's program: the best advertising at one price, and the best price."""

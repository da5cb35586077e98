"""What the baselines share: arms on a grid or in cells, each with a record of its own."""

"""What is hidden from the seller: markets, their names and their files."""

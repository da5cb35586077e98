"""What knows nothing of pricing: compiling, checking input, random streams and files."""

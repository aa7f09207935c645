"""Stage 3: the moment of each row."""

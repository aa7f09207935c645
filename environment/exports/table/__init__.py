"""Stage 2: the table among those rows, with its header."""

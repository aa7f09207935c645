"""Stage 1: a file's bytes as rows of text, with what its format states about them."""

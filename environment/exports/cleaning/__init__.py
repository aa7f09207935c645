"""Stage 5: each channel's readings, with holes marked and times aligned."""

"""Stage 6: whole days, summed over channels and customers."""

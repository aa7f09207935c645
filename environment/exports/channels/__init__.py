"""Stage 4: the columns and rows that hold the price or make up the meter, and their units."""

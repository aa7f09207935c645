"""A region as rows and columns that a user can add to their own optimisation model."""

"""A fit and a prediction in plain words."""

"""Fits and predictions in plain words."""

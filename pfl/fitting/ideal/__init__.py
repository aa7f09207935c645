"""Fitting the paper's ideal batteries, whose bounds may vary by period."""

"""Identification (4): fitting ideal or lossy batteries to samples, and judging the fit."""

"""Identification (4): fitting the physical model (3) to samples."""

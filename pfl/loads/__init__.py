"""Loads: their parts, their region, and their response to a price."""

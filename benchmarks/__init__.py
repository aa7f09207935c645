"""Measurements of speed, memory and accuracy. They run outside CI."""

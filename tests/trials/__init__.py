"""Seeded runs that are judged against the reference. Tests take a slice, benchmarks many."""

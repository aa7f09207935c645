"""A result in plain words, for the terminal and the report alike."""

from scenarios.summary.place import Place
from scenarios.summary.whole import Summary, summary

__all__ = ["Place", "Summary", "summary"]

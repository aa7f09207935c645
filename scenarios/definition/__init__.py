"""The scenario file: its tables, overrides and fleets."""

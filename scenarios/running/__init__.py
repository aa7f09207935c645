"""Putting a scenario to work: simulated runs, live campaigns and forecasts."""

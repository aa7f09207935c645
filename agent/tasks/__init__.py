"""A task for each question that the agent can be asked. `region.py` is the paper's loop."""

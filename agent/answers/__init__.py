"""A typed answer for each task. It owns its words, and turns into a part of `result.json`."""

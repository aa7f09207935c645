"""A goal where days differ: a search on a model, and then a trial on fresh days."""

"""A result in plain words, for Python, the terminal and the report alike."""

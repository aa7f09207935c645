"""Reading files as people save them: encodings, separators, numbers and dates."""

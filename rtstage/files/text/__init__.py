"""Text files as people save them: encodings, delimiters, numbers and times."""

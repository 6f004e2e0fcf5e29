"""Speed, accuracy and soak runs that are too long or too timed for the tests."""

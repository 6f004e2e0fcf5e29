"""The measures behind `python -m benchmarks`."""

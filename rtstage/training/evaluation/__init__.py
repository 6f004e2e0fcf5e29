"""Scoring a model against a scorer, and showing the result."""

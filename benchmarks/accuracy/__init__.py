"""The tables of docs/accuracy.md: agreement with human scorers, through the causal path."""

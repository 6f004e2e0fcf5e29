"""From raw samples to each epoch's columns, and their causal context."""

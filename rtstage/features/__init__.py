"""Per-second and per-epoch features, causal context and events."""

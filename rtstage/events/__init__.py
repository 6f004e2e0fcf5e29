"""Causal detectors of spindles, K-complexes, slow waves, arousals and eye movements."""

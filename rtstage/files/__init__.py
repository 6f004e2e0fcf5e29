"""Recordings, hypnograms, feature tables and exports."""

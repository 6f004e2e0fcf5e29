"""Recordings, hypnograms, night folders, feature tables and exports."""

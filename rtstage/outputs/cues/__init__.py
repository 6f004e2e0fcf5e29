"""Cues on a phase of the slow wave: when they are due, and how they go out."""

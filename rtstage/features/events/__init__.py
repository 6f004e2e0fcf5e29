"""Causal detectors of spindles, K-complexes, slow waves, arousals and eye movements."""

from rtstage.features.events.detector import EventDetector
from rtstage.features.events.staged import TYPES, EventLog, fitting, slow_wave_shares

__all__ = ["TYPES", "EventDetector", "EventLog", "fitting", "slow_wave_shares"]

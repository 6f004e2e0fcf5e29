"""Sofroniev 2018: the recipes `time-ar-cwt` and `gaussian-hmm`."""

"""Kianzad and Montazery Kordy 2013: the recipe `wavelet-vote`."""

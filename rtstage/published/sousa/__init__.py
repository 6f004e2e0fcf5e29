"""Sousa et al. 2012: the recipe `modwt-svm`."""

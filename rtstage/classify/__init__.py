"""Predictors, smoothers and the model file."""

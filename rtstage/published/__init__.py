"""Five published stagers, a folder each. Nothing here loads unless a model or recipe names it.

In each, `stage` has the features and the predictor, and `fit` needs scikit-learn.
"""

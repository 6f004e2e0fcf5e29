"""Gonçalves and Cachado 2019: the recipes `instfreq-rules` and `dwt-kmeans`."""

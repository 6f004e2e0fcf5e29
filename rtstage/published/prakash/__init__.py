"""Prakash 2014, after Jansen 1981: the recipe `ar-profile`."""

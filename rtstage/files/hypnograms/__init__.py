"""A scorer's stages, from any program's file."""

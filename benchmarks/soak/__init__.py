"""Sped-up nights through real LSL, with faults and their timing drawn from a seed."""

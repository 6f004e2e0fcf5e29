"""Importing this loads all that a night will need, once for all the forks."""

import importlib

import rtstage

for name in ("live.session", "report.document", "outputs.triggers.firing", "cli.app"):
    importlib.import_module(f"rtstage.{name}")
rtstage.Stager(128)

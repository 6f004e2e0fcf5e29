"""Running the user's commands when a stage is reached."""

from rtstage.outputs.triggers.firing import Triggers
from rtstage.outputs.triggers.rules import Rule, parse_rules

__all__ = ["Rule", "Triggers", "parse_rules"]

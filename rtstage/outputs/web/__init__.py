"""The live page."""

from rtstage.outputs.web.output import WebPage

__all__ = ["WebPage"]

"""A line for each result on standard output."""

import logging
import sys
from typing import Self

from rtstage.core import stdio
from rtstage.core.lines import json_line, plain_line
from rtstage.core.result import Result
from rtstage.outputs.base import Output
from rtstage.outputs.registry import OutputOptions

logger = logging.getLogger(__name__)


class Printer(Output):
    name = "standard output"

    def __init__(self, *, as_json: bool) -> None:
        self._line = json_line if as_json else plain_line
        self._is_open = sys.stdout is not None

    @classmethod
    def from_options(cls, options: OutputOptions, classes: tuple[str, ...]) -> Self:
        return cls(as_json=options.json)

    def result(self, result: Result) -> None:
        # Past Python's buffer, whose lock would hang the exit if nobody reads the pipe.
        text = f"{self._line(result)}\n".encode()
        try:
            while text and self._is_open:
                text = text[stdio.write(sys.stdout.fileno(), text) :]
        except BrokenPipeError:
            self._is_open = False
            logger.warning("The reader of standard output has closed the pipe. The night goes on.")

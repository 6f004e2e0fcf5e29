"""The outputs that the settings ask for. The costly ones are imported only then."""

import logging
import sys
from pathlib import Path

from rtstage.acquire import liblsl
from rtstage.acquire.source import SourceInfo
from rtstage.errors import InputError
from rtstage.live.settings import Settings
from rtstage.outputs.base import Output
from rtstage.outputs.lsl_outlets import LslOutlets
from rtstage.outputs.printer import Printer

logger = logging.getLogger(__name__)


def open_outputs(settings: Settings, classes: tuple[str, ...]) -> list[Output]:
    outputs: list[Output] = []
    if settings.on or settings.run:
        from rtstage.outputs.triggers import Triggers, parse_rules

        outputs.append(Triggers(parse_rules(settings.on, settings.run, classes)))
    if settings.web or settings.web_host is not None or settings.web_port is not None:
        from rtstage.outputs.web import WebPage

        outputs.append(
            WebPage(host=settings.web_host, port=settings.web_port, token=settings.web_token)
        )
    if settings.json or sys.stdout is None or not sys.stdout.isatty():
        outputs.append(Printer(as_json=settings.json))
    else:
        from rtstage.outputs.terminal import TerminalView

        outputs.append(TerminalView())
    return outputs


def open_lsl_outlets(
    settings: Settings, source: SourceInfo, classes: tuple[str, ...]
) -> LslOutlets | None:
    try:
        liblsl.load(lan=settings.lan)
        return LslOutlets(
            source,
            classes,
            provisional=settings.hop is not None,
            features=settings.publish_features,
            events=settings.events,
        )
    except (InputError, OSError) as error:  # a serial headband does not need liblsl
        logger.warning("The stages are not published on LSL. %s", error)
        return None


def write_morning_report(folder: Path) -> None:
    path = folder / "report.html"
    try:
        from rtstage.outputs.report import write_report

        write_report(folder, path)
    except Exception as error:  # the night itself is safe
        logger.warning("No report: %s. Try `rtstage report %s`.", str(error).rstrip("."), folder)
    else:
        logger.info("The report is %s.", path)

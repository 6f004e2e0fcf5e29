"""Publish every channel of a headband as an LSL stream."""

import logging
import time

from firmware_bridge import Disconnected
from rtstage.acquire import liblsl
from rtstage.acquire.link import RETRY_S, Connector

logger = logging.getLogger(__name__)


def relay(
    connector: Connector, *, name: str | None, scale: float | None, wait_s: float | None
) -> None:
    """Runs until interrupted, or a file ends. The stream stays up while the headband is away."""
    link = connector.open(wait_s)
    try:
        name = name or link.protocol
        unit = "microvolts" if link.unit == "uV" or scale is not None else link.unit
        outlet = liblsl.open_outlet(
            name,
            "EEG",
            link.labels,
            source_id=f"rtstage-bridge:{connector.name}",
            rate_hz=link.rate_hz,
            unit=unit,
            facts={"simulated": True} if link.simulated else None,
        )
        logger.info(
            'Publishing %s as the LSL stream "%s": %s, %s, %g Hz.',
            connector.name,
            name,
            " ".join(link.labels),
            unit,
            link.rate_hz,
        )
        while True:
            heard_s = time.monotonic()
            try:
                while time.monotonic() - heard_s < link.dead_after_s:
                    values = link.read(RETRY_S).values
                    if len(values):
                        outlet.push_chunk(values * (scale or 1))
                        heard_s = time.monotonic()
                    if link.is_finished:
                        time.sleep(RETRY_S)  # closing an outlet discards what it has not yet sent
                        return
                logger.warning("%s has been silent for %g s.", connector.name, link.dead_after_s)
            except Disconnected as error:
                logger.warning("%s", error)
            link.close()
            while (reopened := connector.reopen(link)) is None:
                time.sleep(RETRY_S)
            link = reopened
            logger.info("%s is back.", connector.name)
    finally:
        link.close()

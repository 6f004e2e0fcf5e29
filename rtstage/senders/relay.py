"""Publish every channel of a headband as an LSL stream."""

import logging
import time
from typing import Any

from firmware_bridge import Disconnected
from rtstage.acquire import liblsl
from rtstage.acquire.link import Connector, Link
from rtstage.acquire.serial_source import DEAD_PORT_S, RETRY_S, SerialPort

logger = logging.getLogger(__name__)


def relay(
    port: SerialPort | Connector, *, name: str | None, scale: float | None, wait_s: float | None
) -> None:
    """Runs until interrupted, or a file ends. The stream stays up while the headband is away."""
    # A serial Device or a Link, each of which only its own kind of port can reopen.
    device: Any = port.open(wait_s) if isinstance(port, Connector) else port.open(wait_s or 0)
    is_link = isinstance(device, Link)
    dead_after_s = device.dead_after_s if is_link else DEAD_PORT_S
    try:
        name = name or device.protocol
        unit = "microvolts" if device.unit == "uV" or scale is not None else device.unit
        outlet = liblsl.open_outlet(
            name,
            "EEG",
            device.labels,
            source_id=f"rtstage-bridge:{port.name}",
            rate_hz=device.rate_hz,
            unit=unit,
            facts={"simulated": True} if is_link and device.simulated else None,
        )
        logger.info(
            'Publishing %s as the LSL stream "%s": %s, %s, %g Hz.',
            port.name,
            name,
            " ".join(device.labels),
            unit,
            device.rate_hz,
        )
        while True:
            heard_s = time.monotonic()
            try:
                while time.monotonic() - heard_s < dead_after_s:
                    values = device.read(RETRY_S).values
                    if len(values):
                        outlet.push_chunk(values * (scale or 1))
                        heard_s = time.monotonic()
                    if is_link and device.is_finished:
                        time.sleep(RETRY_S)  # closing an outlet discards what it has not yet sent
                        return
                logger.warning("%s has been silent for %g s.", port.name, dead_after_s)
            except Disconnected as error:
                logger.warning("%s", error)
            device.close()
            while (reopened := port.reopen(device)) is None:
                time.sleep(RETRY_S)
            device = reopened
            logger.info("%s is back.", port.name)
    finally:
        device.close()

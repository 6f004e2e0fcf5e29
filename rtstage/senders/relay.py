"""Publish every channel of a serial headband as an LSL stream."""

import logging
import time

from firmware_bridge import Disconnected
from rtstage.acquire import liblsl
from rtstage.acquire.serial_source import DEAD_PORT_S, RETRY_S, SerialPort

logger = logging.getLogger(__name__)


def relay(port: SerialPort, *, name: str | None, scale: float | None, wait_s: float) -> None:
    """Runs until interrupted. The stream stays up while the port is away."""
    device = port.open(wait_s)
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
                while time.monotonic() - heard_s < DEAD_PORT_S:
                    values = device.read(RETRY_S).values
                    if len(values):
                        outlet.push_chunk(values * (scale or 1))
                        heard_s = time.monotonic()
                logger.warning("%s has been silent for %g s.", port.name, DEAD_PORT_S)
            except Disconnected as error:
                logger.warning("%s", error)
            device.close()
            while (reopened := port.reopen(device)) is None:
                time.sleep(RETRY_S)
            device = reopened
            logger.info("%s is back.", port.name)
    finally:
        device.close()

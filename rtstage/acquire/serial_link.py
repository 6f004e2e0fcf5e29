"""A headband on a serial port."""

import numpy as np

from firmware_bridge import BridgeError, Device, Disconnected, open_device
from rtstage.acquire.link import Connector, Link, Rows
from rtstage.acquire.sources import SourceOptions
from rtstage.core.errors import InputError


class SerialLink(Link):
    dead_after_s = 20.0  # a board that lost power stays silent until it is greeted again

    def __init__(self, device: Device) -> None:
        self.protocol, self.labels = device.protocol, device.labels
        self.rate_hz, self.unit = device.rate_hz, device.unit
        self._device = device
        self._unread: list[Rows] = []

    def read(self, timeout_s: float) -> Rows:
        """One stretch of good or of poor contact at a time."""
        if not self._unread:
            samples = self._device.read(timeout_s, at_once=self.is_urgent)
            poor = samples.poor_contact
            if not poor.any():
                return Rows(samples.values)
            starts = np.flatnonzero(poor[1:] != poor[:-1]) + 1
            channels = frozenset(range(len(self.labels)))
            stretches = zip(np.split(samples.values, starts), poor[[0, *starts]], strict=True)
            self._unread = [
                Rows(values, channels if is_poor else frozenset()) for values, is_poor in stretches
            ]
        return self._unread.pop(0)

    def close(self) -> None:
        self._device.close()


class SerialConnector(Connector):
    usual_wait_s = 0.0
    name_may_change = True

    def __init__(self, options: SourceOptions) -> None:
        super().__init__(options)
        self.name = self.wanted = str(options.serial)
        self._rate_hz = options.rate

    def connect(self, wait_s: float) -> Link:
        protocol, baud = self.options.protocol or "auto", self.options.baud
        try:
            device = open_device(self.name, protocol, baud=baud, rate_hz=self._rate_hz)
        except Disconnected:
            raise
        except BridgeError as error:
            raise InputError(str(error)) from error
        self._rate_hz = device.rate_hz  # a measured rate holds for the night
        return SerialLink(device)

    def reopen(self, before: Link) -> Link | None:
        """Only the same kind of device."""
        link = super().reopen(before)
        if link is None or (link.protocol, link.labels) == (before.protocol, before.labels):
            return link
        link.close()
        return None

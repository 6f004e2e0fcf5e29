"""One channel of a serial headband."""

import time
from dataclasses import dataclass

from firmware_bridge import BridgeError, Device, Disconnected, open_device
from rtstage.acquire.source import READ_TIMEOUT_S, Chunk, Finder, Source, SourceInfo, clock_s, pick
from rtstage.acquire.sources import SourceOptions
from rtstage.core.channels import choose_channel
from rtstage.core.errors import InputError

RETRY_S = 0.5
DEAD_PORT_S = 20.0  # a board that lost power stays silent until it is greeted again


@dataclass(frozen=True)
class SerialPort:
    name: str
    protocol: str
    baud: int | None
    rate_hz: float | None

    def open(self, wait_s: float) -> Device:
        deadline_s = time.monotonic() + wait_s
        while True:
            try:
                return open_device(self.name, self.protocol, baud=self.baud, rate_hz=self.rate_hz)
            except BridgeError as error:
                if not isinstance(error, Disconnected) or time.monotonic() >= deadline_s:
                    raise InputError(str(error)) from error
            time.sleep(RETRY_S)

    def reopen(self, before: Device) -> Device | None:
        """The same kind of device, if it is back. Whatever goes wrong, it may work next time."""
        try:
            device = open_device(self.name, self.protocol, baud=self.baud, rate_hz=before.rate_hz)
        except BridgeError:
            return None
        if (device.protocol, device.labels) == (before.protocol, before.labels):
            return device
        device.close()
        return None


class PortFinder(Finder):
    def __init__(self, options: SourceOptions) -> None:
        super().__init__(options)
        self.wanted = str(options.serial)

    def find(self) -> Source:
        options = self.options
        port = SerialPort(self.wanted, options.protocol or "auto", options.baud, options.rate)
        return SerialSource(port, port.open(options.wait or 0), options.channel)


class SerialSource(Source):
    def __init__(self, port: SerialPort, device: Device, channel: str | None) -> None:
        self._port, self._device, self._channel = port, device, channel
        try:
            self._choice = choose_channel(device.labels, channel)
        except InputError:
            device.close()
            raise
        self.info = SourceInfo(
            kind=device.protocol,
            name=port.name,
            identity=port.name,
            channel=self._choice.label,
            declared_unit=device.unit,
            rate_hz=device.rate_hz,
            labels=device.labels,
            name_may_change=True,
        )
        self._heard_s = clock_s()
        self._unread: list[Chunk] = []

    def read(self, wanted: int) -> Chunk | None:
        if not self._unread:
            self._unread = self._receive()
        return self._unread.pop(0) if self._unread else None

    def _receive(self) -> list[Chunk]:
        """A chunk for each stretch of good or of poor contact."""
        try:
            samples = self._device.read(READ_TIMEOUT_S)
        except Disconnected:
            self.close()
            return []
        arrival_s, count = clock_s(), len(samples.values)
        if not count:
            if arrival_s - self._heard_s > DEAD_PORT_S:
                self.close()
            return []
        self._heard_s = arrival_s
        rows, poor = samples.values, samples.poor_contact
        values = pick(rows, self._choice)
        starts = [0, *((poor[1:] != poor[:-1]).nonzero()[0] + 1)]
        return [
            Chunk(values[start:end], None, arrival_s, bool(poor[start]), rows=rows[start:end])
            for start, end in zip(starts, [*starts[1:], count], strict=True)
        ]

    def reopen(self, silent_s: float) -> Source | None:
        device = self._port.reopen(self._device) if self.is_lost else None
        return None if device is None else SerialSource(self._port, device, self._channel)

    def close(self) -> None:
        if not self.is_lost:
            try:
                self._device.close()
            finally:
                self.is_lost = True

"""One channel of one stream of an XDF recording."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtstage.core.arrays import Floats
from rtstage.core.channels import ChannelChoice, choose_channel
from rtstage.core.errors import InputError
from rtstage.files.recordings.signal import LOWEST_RATE_HZ, Signal
from rtstage.files.recordings.timestamps import Spool, restore_gaps, steady_signal
from rtstage.files.text.clock import from_unix

Header = dict[str, Any]  # pyxdf's form of the XML: each element is a list of its occurrences


def is_xdf(path: Path, opening: bytes) -> bool:
    zipped = opening.startswith(b"\x1f\x8b") and path.name.endswith((".xdfz", ".xdf.gz"))
    return zipped or opening.startswith(b"XDF:")


def read_xdf_signal(path: Path, wanted: str | None, rate_hz: float | None) -> Signal:
    """The first stream, EEG before others, that has samples and a fitting channel."""
    streams = _call_pyxdf("resolve_streams", path)
    usable = [
        stream
        for stream in streams
        if stream["channel_format"] != "string" and (rate_hz or stream["nominal_srate"] > 0)
    ]
    usable.sort(key=lambda s: (not _is_eeg(s), s["nominal_srate"] < LOWEST_RATE_HZ))
    if wanted is None and any(map(_is_eeg, usable)):
        usable = list(filter(_is_eeg, usable))
    refusals = []
    for stream in usable:
        try:
            return _read_stream(path, stream, wanted, rate_hz or stream["nominal_srate"])
        except InputError as error:
            refusals.append(f'Stream "{stream["name"]}": {error}')
    found = ", ".join(f'"{stream["name"]}" ({stream["type"]})' for stream in streams) or "none"
    raise InputError(
        " ".join(refusals) or f"It has no stream of numbers at a regular rate. Found: {found}."
    )


def _read_stream(path: Path, stream: Header, wanted: str | None, rate_hz: float) -> Signal:
    collector = _Collector(wanted)
    loaded, _ = _call_pyxdf(
        "load_xdf", path, stream["stream_id"], on_chunk=collector, dejitter_timestamps=False
    )
    if not collector.chunk_sizes:
        raise collector.refusal or InputError("It has no samples.")
    assert collector.choice is not None
    stamps = collector.synchronised(loaded[0]["time_stamps"])
    unit = _channel_fields(loaded[0], "unit")[collector.choice.index]
    signal = steady_signal(collector.choice.label, rate_hz, unit, collector.values)
    signal = replace(signal, start=from_unix(collector.stamps.read(0, 1)[0]))
    return restore_gaps(path, signal, collector.values, stamps)


class _Collector:
    """Takes the chosen channel out of each chunk, so that pyxdf never holds the whole stream.

    pyxdf keeps each chunk's first and last stamp, and corrects them for clock resets.
    """

    def __init__(self, wanted: str | None) -> None:
        self._wanted = wanted
        self.choice: ChannelChoice | None = None
        self.refusal: InputError | None = None  # pyxdf would take a raised one for damage
        self.values = Spool()
        self.stamps = Spool()
        self.chunk_sizes: list[int] = []

    def __call__(
        self, values: Floats, stamps: Floats, header: Header, _stream_id: int
    ) -> tuple[Floats, Floats, Header]:
        if self.choice is None and self.refusal is None:
            try:
                self.choice = choose_channel(_channel_fields(header, "label"), self._wanted)
            except InputError as error:
                self.refusal = error
        if self.choice is None or not len(stamps):
            return np.empty((0, 1)), np.empty(0), header
        samples = values[:, self.choice.index].astype(np.float64)
        if self.choice.minus is not None:
            samples -= values[:, self.choice.minus]
        self.values.extend(samples)
        self.stamps.extend(stamps)
        self.chunk_sizes.append(len(stamps))
        return np.empty((0, 1)), stamps[[0, -1]], header

    def synchronised(self, corrected_ends: Floats) -> Spool:
        """All the stamps, each moved as the nearer end of its chunk was."""
        stamps = Spool()
        for size, (first, last) in zip(
            self.chunk_sizes, corrected_ends.reshape(-1, 2), strict=True
        ):
            raw = self.stamps.read(len(stamps), len(stamps) + size)
            since, until = raw - raw[0], raw - raw[-1]
            stamps.extend(np.where(np.abs(since) <= np.abs(until), first + since, last + until))
        return stamps


def _call_pyxdf(function: str, path: Path, *arguments: Any, **options: Any) -> Any:
    import pyxdf

    damage = _DamageNotice(path)
    pyxdf_logger = logging.getLogger("pyxdf.pyxdf")
    pyxdf_logger.addFilter(damage)
    try:
        return getattr(pyxdf, function)(path, *arguments, **options)
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(f"It is a damaged XDF file ({error or type(error).__name__}).") from error
    finally:
        pyxdf_logger.removeFilter(damage)


class _DamageNotice(logging.Filter):
    """One plain warning in place of pyxdf's remarks and tracebacks."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._given = False

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and not self._given:
            self._given = True
            logging.getLogger(__name__).warning(
                "%s: It is damaged or cut short; reading what is sound.", self._path
            )
        return False


def _is_eeg(stream: Header) -> bool:
    return (stream["type"] or "").casefold() in ("eeg", "exg")


def _channel_fields(header: Header, field: str) -> list[str]:
    """That field of every channel's description, blank where there is none."""
    count = int(header["info"]["channel_count"][0])
    try:
        described = header["info"]["desc"][0]["channels"][0]["channel"]
        fields = [((channel or {}).get(field) or [""])[0] or "" for channel in described]
    except (TypeError, KeyError, IndexError, AttributeError):
        fields = []
    return (fields + [""] * count)[:count]

"""One channel of an LSL stream."""

import logging
import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtstage.acquire import liblsl
from rtstage.acquire.lsl_search import Search, Stream, list_streams
from rtstage.acquire.source import READ_TIMEOUT_S, Chunk, Finder, Source, SourceInfo, clock_s, pick
from rtstage.acquire.sources import SourceOptions
from rtstage.core.channels import choose_channel
from rtstage.core.errors import InputError

logger = logging.getLogger(__name__)

_USUAL_WAIT_S = 30.0
_CONNECT_TIMEOUT_S = 3.0
_DEAD_LINK_S = 30.0  # a network that fails without a word leaves the connection looking open
_PULL_SAMPLES = 4096


@dataclass(frozen=True)
class StreamRequest:
    """What the user asked for, and which streams were other headbands when the night began."""

    stream: str
    channel: str | None
    rate_hz: float | None
    others: tuple[Stream, ...]


class StreamFinder(Finder):
    def __init__(self, options: SourceOptions) -> None:
        super().__init__(options)
        self._search = Search(options.stream or "EEG", lan=options.lan)
        self.wanted = f'the LSL stream "{self._search.wanted}"'

    def find(self) -> Source:
        options, search = self.options, self._search
        wait_s = _USUAL_WAIT_S if options.wait is None else options.wait
        deadline_s = time.monotonic() + wait_s
        try:
            while True:
                if stream := search.find():
                    others = tuple(other for other in search.seen if other.uid != stream.uid)
                    request = StreamRequest(search.wanted, options.channel, options.rate, others)
                    if source := connect(stream, request):
                        return source
                if time.monotonic() >= deadline_s:
                    raise search.not_found(wait_s)
        finally:
            search.close()


def connect(stream: Stream, request: StreamRequest) -> "LslSource | None":
    """None if the stream has just gone. Samples flow only from the first `read`."""
    if stream.is_text:
        raise InputError(f"The LSL stream {stream} carries text, not EEG. See `rtstage streams`.")
    if stream.rate_hz <= 0 and request.rate_hz is None:
        raise InputError(
            f"The LSL stream {stream} is irregular: it has no sampling rate. "
            "If it does carry evenly sampled EEG, give --rate."
        )
    opened = _open(stream)
    return None if opened is None else LslSource(stream, *opened, request)


def channel_labels(stream: Stream) -> list[str]:
    opened = _open(stream)
    return _channels(opened[1], stream.channel_count)[0] if opened else [""] * stream.channel_count


def _open(stream: Stream) -> tuple[Any, Any] | None:
    """An inlet, and the stream's full description."""
    pylsl = liblsl.load()
    # liblsl's own recovery would hide the break, and cannot follow a new source_id.
    inlet = pylsl.StreamInlet(
        stream.handle, liblsl.buffer_seconds(stream.rate_hz), recover=False, as_numpy=True
    )
    try:
        return inlet, inlet.info(_CONNECT_TIMEOUT_S)
    except (pylsl.util.TimeoutError, pylsl.util.LostError):
        return None


class LslSource(Source):
    def __init__(
        self, stream: Stream, inlet: Any, description: Any, request: StreamRequest
    ) -> None:
        self._stream, self._inlet, self._request = stream, inlet, request
        self._lost_error = liblsl.load().util.LostError
        labels, units = _channels(description, stream.channel_count)
        self._choice = choose_channel(labels, request.channel)
        facts = description.desc().child("rtstage")
        is_unique = all(other.name != stream.name for other in request.others)
        self.info = SourceInfo(
            kind="lsl",
            name=stream.name
            if is_unique or request.stream != stream.source_id
            else stream.source_id,
            identity=f"{stream.name}:{stream.source_id}",
            channel=self._choice.label,
            declared_unit=units[self._choice.index],
            rate_hz=request.rate_hz or stream.rate_hz,
            speed=_positive(facts.child_value("speed"), 1.0),
            simulated=facts.child_value("simulated") == "True",
            labels=tuple(labels),
            units=tuple(units),
        )
        self._samples_left = _positive(facts.child_value("samples"), math.inf)
        # A replay starts its stamps when the first listener comes, so its last is no earlier.
        rate_hz = stream.rate_hz or self.info.rate_hz
        self._earliest_end_s = description.created_at() + (self._samples_left - 2) / rate_hz
        self._last_stamp_s = -math.inf
        self._refused: set[str] = set()

    def read(self, wanted: int) -> Chunk | None:
        try:
            rows, stamps_s = self._inlet.pull_chunk(READ_TIMEOUT_S, min(wanted, _PULL_SAMPLES))
            if self._inlet.samples_available():  # seldom, and a pull would delay a result
                more_rows, more_s = self._inlet.pull_chunk(0.0, _PULL_SAMPLES)
                rows, stamps_s = (
                    np.concatenate((rows, more_rows)),
                    np.concatenate((stamps_s, more_s)),
                )
        except self._lost_error:
            self.is_lost = True
            self.is_finished = self._last_stamp_s >= self._earliest_end_s
            return None
        arrival_s = clock_s()
        if not len(stamps_s):
            return None
        self._samples_left -= len(stamps_s)
        self._last_stamp_s, self.is_finished = stamps_s[-1], self._samples_left <= 0
        return Chunk(pick(rows, self._choice), stamps_s, arrival_s, rows=rows)

    def reopen(self, silent_s: float) -> Source | None:
        mine, others = self._stream, self._request.others
        streams = [
            stream
            for stream in list_streams(1.0)
            if (stream.name, stream.type) == (mine.name, mine.type)
            and (stream.uid != mine.uid or self.is_lost or silent_s > _DEAD_LINK_S)
            and all(stream.uid != other.uid for other in others)
        ]
        same = [stream for stream in streams if stream.source_id == mine.source_id]
        if not same and any(other[:2] == mine[:2] for other in others):
            return None  # with two headbands of one name, a new source_id may be the other sleeper
        for stream in sorted(same or streams, key=lambda stream: stream.uid == mine.uid):
            with suppress(InputError):
                source = connect(stream, self._request)
                if source is None or _signal(source.info) == _signal(self.info):
                    return source
            if stream.uid not in self._refused:
                self._refused.add(stream.uid)
                logger.warning(
                    "%s is back with another rate, channel or unit, and cannot continue the night.",
                    stream,
                )
        return None

    def close(self) -> None:
        self._inlet.close_stream()


def _signal(info: SourceInfo) -> tuple[object, ...]:
    return info.rate_hz, info.channel, info.declared_unit, info.labels, info.units


def _positive(text: str, default: float) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    return default


def _channels(description: Any, count: int) -> tuple[list[str], list[str]]:
    """Labels and units, blank where the sender gives none."""
    labels, units = [], []
    channel = description.desc().child("channels").child("channel")
    for _ in range(count):
        labels.append(channel.child_value("label") or channel.child_value("name"))
        units.append(channel.child_value("unit"))
        channel = channel.next_sibling("channel")
    return labels, units

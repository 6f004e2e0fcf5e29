"""Write one channel as BDF+, so that the file is valid after every record.

edfio and MNE write only whole recordings, so this writer is our own.
"""

import math
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError
from rtstage.files.night_folder.growing_file import GrowingFile
from rtstage.files.night_folder.layout import GAP, POOR_CONTACT

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"

# 32 counts a microvolt exactly, so that zero stays zero; ±262 mV holds a railed OpenBCI channel.
_DIGITAL_MAX, _PHYSICAL_MAX_UV = 8_388_576, 262_143
_HEADER_BYTES = 768
_RECORD_COUNT_AT, _PHYSICAL_MIN_AT, _PHYSICAL_MAX_AT = 236, 464, 480
_WIDEST_EEG_SWING_UV = 10_000
_MAX_WAITING_MARKS = 1000


def _record_shape(rate_hz: float) -> tuple[int, int]:
    """Samples and microseconds in a record of at most a second, as near the rate as can be."""
    counts = range(math.floor(rate_hz), math.floor(rate_hz / 2), -1)
    shapes = [(count, round(count * 1e6 / rate_hz)) for count in counts]
    return min(shapes, key=lambda shape: abs(shape[0] * 1e6 / shape[1] - rate_hz))


def _decimal(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs


def _packed(counts: NDArray[np.int32]) -> bytes:
    return counts.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()


def _unpacked(signal: bytes) -> NDArray[np.int32]:
    padded = np.zeros((len(signal) // 3, 4), np.uint8)
    padded[:, 1:] = np.frombuffer(signal, np.uint8).reshape(-1, 3)
    return np.asarray(padded.view("<i4")[:, 0] >> 8, np.int32)


def _range_for(samples_uv: Floats) -> int:
    """A larger offset costs resolution; it does not clip."""
    peak_uv, limit_uv = np.abs(samples_uv[np.isfinite(samples_uv)]).max(initial=0), _PHYSICAL_MAX_UV
    while peak_uv > 0.8 * limit_uv and limit_uv < _DIGITAL_MAX:
        limit_uv *= 2
    return limit_uv


class BdfWriter:
    """Continues the file if it exists. A missing sample repeats the last one, under BAD_gap."""

    def __init__(self, path: Path, *, label: str, rate_hz: float, started: datetime) -> None:
        self._path, self._label, self._started = path, label, started
        self._length, self._record_us = _record_shape(rate_hz)
        self._period_s = self._record_us / 1e6 / self._length
        # Room to mark 6% of the samples, even if each was lost alone.
        self._marks_bytes = 3 * (20 + self._length * 2 // 3)
        self._record_bytes = 3 * self._length + self._marks_bytes
        self._samples = np.empty(self._length)
        self._contact = np.empty(self._length, bool)
        self._filled = self._records = self._last_count = 0
        self._physical_max_uv = _PHYSICAL_MAX_UV
        self._waiting: list[tuple[int, int, str]] = []  # first sample, end, text
        self._open: dict[str, tuple[int, int]] = {}  # first sample, where its duration is written
        self.file: GrowingFile | None = None
        if path.exists() and path.stat().st_size > _HEADER_BYTES:
            self._reopen()

    @property
    def sample_count(self) -> int:
        return self._records * self._length + self._filled

    @property
    def saved_samples(self) -> int:
        """Those that the file's name really leads to."""
        size = self._path.stat().st_size if self._path.exists() else 0
        return max(size - _HEADER_BYTES, 0) // self._record_bytes * self._length

    def write(self, samples_uv: Floats, *, poor_contact: bool = False) -> bool:
        """True if a record was completed, so that `file` has something to flush."""
        records_before = self._records
        while len(samples_uv):
            part = samples_uv[: self._length - self._filled]
            span = slice(self._filled, self._filled + len(part))
            self._samples[span], self._contact[span] = part, poor_contact
            self._filled, samples_uv = span.stop, samples_uv[len(part) :]
            if self._filled == self._length:
                self._append_record()
        return self._records > records_before

    def rewrite(self, first_sample: int, samples_uv: Floats) -> None:
        """Replace the values from `first_sample` up to the latest. Their marks stay."""
        whole = self._records * self._length
        if first_sample + len(samples_uv) != self.sample_count:
            return  # this output has missed some
        unwritten = samples_uv[max(whole - first_sample, 0) :]
        self._samples[self._filled - len(unwritten) : self._filled] = unwritten
        first_record = -(-first_sample // self._length)
        if self.file is None or first_record >= self._records:
            return
        records = samples_uv[first_record * self._length - first_sample : whole - first_sample]
        limit_uv = _range_for(records[-self._length :])
        if first_record == 0 or limit_uv > self._physical_max_uv:
            self._set_range(self.file, limit_uv, kept_records=first_record)
        self._last_count = 0
        for index, record in enumerate(records.reshape(-1, self._length), first_record):
            self.file.patch(self._offset(index), _packed(self._counts(record)))

    def finish_record(self) -> None:
        self.write(np.full(-self._filled % self._length, np.nan))

    def _reopen(self) -> None:
        with self._path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
        if header[_PHYSICAL_MAX_AT + 48 :] != self._header()[_PHYSICAL_MAX_AT + 48 :]:
            raise InputError(
                f"{self._path} is not as rtstage wrote it, so it cannot be continued. "
                "Record into a new folder."
            )
        self._physical_max_uv = int(header[_PHYSICAL_MAX_AT : _PHYSICAL_MAX_AT + 8])
        self.file = GrowingFile(self._path)
        self._records = (len(self.file) - _HEADER_BYTES) // self._record_bytes
        self.file.cut(_HEADER_BYTES + self._records * self._record_bytes)

    def _append_record(self) -> None:
        missing = ~np.isfinite(self._samples)
        if self.file is None:
            self.file = self._create()
        elif self._is_eeg_out_of_range(self._samples[~missing]):
            self._set_range(self.file, _range_for(self._samples), kept_records=self._records)
        signal = _packed(self._counts(self._samples))
        for text, mask in ((GAP, missing), (POOR_CONTACT, self._contact)):
            self._note_runs(self.file, text, mask)
        self.file.append(signal + self._marks(len(self.file) + len(signal)))
        self._records, self._filled = self._records + 1, 0
        self.file.patch(_RECORD_COUNT_AT, b"%-8d" % self._records)

    def _offset(self, record: int) -> int:
        return _HEADER_BYTES + record * self._record_bytes

    def _is_eeg_out_of_range(self, samples_uv: Floats) -> bool:
        """A rail or a burst of garbage may clip; a signal on an offset that came late may not."""
        peak_uv = np.abs(samples_uv).max(initial=0)
        is_beyond = self._physical_max_uv < peak_uv < _DIGITAL_MAX
        return bool(is_beyond and 0 < np.ptp(samples_uv) < _WIDEST_EEG_SWING_UV)

    def _set_range(self, file: GrowingFile, limit_uv: int, *, kept_records: int) -> None:
        ratio, self._physical_max_uv = self._physical_max_uv / limit_uv, limit_uv
        self._last_count = round(self._last_count * ratio)
        for offset in map(self._offset, range(kept_records)):
            counts = _unpacked(file.read(offset, 3 * self._length)) * ratio
            file.patch(offset, _packed(np.rint(counts).astype("<i4")))
        file.patch(_PHYSICAL_MIN_AT, b"%-8d" % -limit_uv)
        file.patch(_PHYSICAL_MAX_AT, b"%-8d" % limit_uv)

    def _create(self) -> GrowingFile:
        self._physical_max_uv = _range_for(self._samples)
        file = GrowingFile(self._path)
        file.cut(0)  # a crash may have left part of a header
        file.append(self._header())
        return file

    def _counts(self, record_uv: Floats) -> NDArray[np.int32]:
        limit_uv, missing = self._physical_max_uv, ~np.isfinite(record_uv)
        counts = np.rint(record_uv.clip(-limit_uv, limit_uv) * (_DIGITAL_MAX / limit_uv))
        if missing.any():
            latest = np.maximum.accumulate(np.where(missing, -1, np.arange(self._length)))
            counts = np.where(latest < 0, self._last_count, counts[latest])
        self._last_count = counts[-1]
        return np.asarray(counts, "<i4")

    def _note_runs(self, file: GrowingFile, text: str, mask: NDArray[np.bool_]) -> None:
        """Queue this record's runs. One that goes on from the last record is lengthened there."""
        base = self._records * self._length
        still_open = self._open.pop(text, None)
        for start, end in _runs(mask) if mask.any() else []:
            if start == 0 and still_open:
                first, offset = still_open
                file.patch(offset, self._wide_duration(base + end - first))
                if end == self._length:
                    self._open[text] = still_open
            else:
                self._waiting.append((base + start, base + end, text))

    def _marks(self, offset: int) -> bytes:
        """The record's annotations, longest first. What does not fit goes in a later record."""
        marks = f"+{_decimal(self._records * self._record_us / 1e6)}\x14\x14\0".encode()
        self._waiting.sort(key=lambda run: run[0] - run[1])
        del self._waiting[_MAX_WAITING_MARKS:]
        while self._waiting:
            first, end, text = self._waiting[0]
            is_open = end == (self._records + 1) * self._length
            onset = f"+{_decimal(first * self._period_s)}\x15".encode()
            duration = _decimal((end - first) * self._period_s).encode()
            mark = onset + (self._wide_duration(end - first) if is_open else duration)
            mark += f"\x14{text}\x14\0".encode()
            if len(marks) + len(mark) > self._marks_bytes:
                break
            if is_open:
                self._open[text] = first, offset + len(marks) + len(onset)
            marks += mark
            del self._waiting[0]
        return marks.ljust(self._marks_bytes, b"\0")

    def _wide_duration(self, samples: int) -> bytes:
        return b"%014.6f" % (samples * self._period_s)

    def _header(self) -> bytes:
        start = self._started
        date = f"{start.day:02}-{_MONTHS.split()[start.month - 1]}-{start.year}"
        label = "".join(c if c.isascii() and c.isprintable() else "_" for c in self._label)
        fields: list[tuple[int, list[object]]] = [
            (7, ["BIOSEMI"]),
            (80, ["X X X X", f"Startdate {date} X X rtstage"]),
            (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", _HEADER_BYTES]),
            (44, ["BDF+C"]),
            (8, [1, _decimal(self._record_us / 1e6)]),
            (4, [2]),
            (16, [label, "BDF Annotations"]),
            (80, ["", ""]),
            (8, ["uV", "", -self._physical_max_uv, -1, self._physical_max_uv, 1]),
            (8, [-_DIGITAL_MAX, -(1 << 23), _DIGITAL_MAX, (1 << 23) - 1]),
            (80, ["", ""]),
            (8, [self._length, self._marks_bytes // 3]),
            (32, ["", ""]),
        ]
        text = "".join(f"{value!s:<{width}.{width}}" for width, row in fields for value in row)
        return b"\xff" + text.encode("ascii")

"""Plays a cue at a given moment, through a stream that stays open all night."""

import math
import warnings
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstage.acquire.source import clock_s
from rtstage.core.errors import InputError

Frames = NDArray[np.float32]  # (frames, channels), within ±1

TOLERANCE_S = 0.005  # two degrees of a wave; a cue that would be any later is dropped
_PINK_S, _RAMP_S, _LOWEST_HZ = 0.05, 0.005, 100
_LONGEST_S = 10.0
_CLOCK_ERROR = 0.001  # of a sound card, at the most
_LONGEST_QUEUE_S = 0.5  # an output that takes more keeps no time, as a file does not


@dataclass
class Booking:
    """One cue in the output's queue. A sham one takes the same way, in silence."""

    planned_s: float  # by `clock_s`
    is_silent: bool
    has_begun: bool = False
    frames_played: int = 0


class Speaker:
    """Opens the output at once, so that whatever is wrong is said before the night."""

    def __init__(self, sound: str, *, volume: float, device: str | None) -> None:
        if not 0 < volume <= 1:
            raise InputError(f"--cue-volume must be above 0 and at most 1, not {volume:g}.")
        recorded = None if sound.lower() == "pink" else _read_wav(Path(sound).expanduser())
        self._library = _sounddevice()
        self._bookings: deque[Booking] = deque()
        try:
            found = self._library.query_devices(
                int(device) if device and device.isdecimal() else device, "output"
            )
            self.name, self._device = str(found["name"]), found["index"]
            self._rate_hz = float(found["default_samplerate"])
            frames = _resampled(*recorded, self._rate_hz) if recorded else pink(self._rate_hz)
            self._channels = min(found["max_output_channels"], 2)
            if frames.shape[1] != self._channels:
                frames = frames.mean(axis=1, keepdims=True)
            self._frames = volume * frames
            self._open()
        except (self._library.PortAudioError, ValueError) as error:
            outputs = [
                f"{each['index']} {each['name']}"
                for each in self._library.query_devices()
                if each["max_output_channels"]
            ]
            raise InputError(
                f"The sound output cannot be opened: {' '.join(str(error).split())}. "
                + (
                    f"Give --cue-device one of: {'; '.join(outputs)}."
                    if outputs
                    else "This computer has none. Connect one, or leave out --cue-sound."
                )
            ) from error
        self.duration_s = len(self._frames) / self._rate_hz

    def _open(self) -> None:
        self._stream = self._library.OutputStream(
            self._rate_hz,
            device=self._device,
            channels=self._channels,
            dtype="float32",
            latency="low",
            dither_off=True,  # silence must be silent
            callback=self._fill,
        )
        self.latency_s = float(self._stream.latency)
        self.free_from_s = self._queued_until_s = 0.0  # all before it has been handed over
        self._stream.start()

    @property
    def is_working(self) -> bool:
        return bool(self._stream.active)

    def reopen(self) -> None:
        """After a failure. The same output only, lest an unplugged cue fill the room."""
        self._bookings.clear()
        self.close()
        try:
            self._open()
        except self._library.PortAudioError:
            return

    def book(self, planned_s: float, *, is_silent: bool) -> Booking:
        self._bookings.append(booking := Booking(planned_s, is_silent))
        return booking

    def _fill(self, buffer: Frames, count: int, times: Any, status: object) -> None:
        """PortAudio's callback."""
        heard_s, filled = self._heard_s(times, count / self._rate_hz), 0
        self.free_from_s = heard_s + count / self._rate_hz
        buffer.fill(0)
        while self._bookings and filled < count:
            booking = self._bookings[0]
            if not booking.has_begun:
                if heard_s + filled / self._rate_hz - booking.planned_s > TOLERANCE_S:
                    self._bookings.popleft()
                    continue
                filled = max(filled, round((booking.planned_s - heard_s) * self._rate_hz))
                if filled >= count:
                    return
                booking.has_begun = True
            part = self._frames[booking.frames_played :][: count - filled]
            if not booking.is_silent:
                buffer[filled : filled + len(part)] = part
            filled += len(part)
            booking.frames_played += len(part)
            if booking.frames_played == len(self._frames):
                self._bookings.popleft()

    def _heard_s(self, times: Any, duration_s: float) -> float:
        """When the first frame of the next buffer will be heard."""
        ahead_s = float(times.outputBufferDacTime - times.currentTime)
        if times.currentTime and 0 < ahead_s < 1:
            return clock_s() + ahead_s
        # Some drivers do not say, and ask for several buffers at once. Each follows the last.
        earliest_s = clock_s() + self.latency_s
        heard_s = max(earliest_s, self._queued_until_s)
        self._queued_until_s = heard_s + duration_s * (1 - _CLOCK_ERROR)
        return heard_s if heard_s < earliest_s + _LONGEST_QUEUE_S else earliest_s

    def close(self) -> None:
        self._stream.close()


def pink(rate_hz: float) -> Frames:
    """The usual stimulus: 50 ms of 1/f noise, which rises and falls in 5 ms. Always the same."""
    count = round(_PINK_S * rate_hz)
    hz = np.fft.rfftfreq(count, 1 / rate_hz)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(hz)))
    noise = np.fft.irfft(phases * (hz >= _LOWEST_HZ) / np.sqrt(np.maximum(hz, 1)), count)
    from_edge_s = np.minimum(np.arange(count), np.arange(count)[::-1]) / rate_hz
    noise *= np.sin(math.pi / 2 * np.minimum(from_edge_s / _RAMP_S, 1)) ** 2
    return np.asarray(noise[:, None] / np.abs(noise).max(), np.float32)


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError as error:
        raise InputError(
            '--cue-sound needs sounddevice. Install it with: pip install "rtstage[sound]"'
        ) from error
    except OSError as error:
        raise InputError(
            "--cue-sound needs the library PortAudio. Install it, on Debian and its kin with: "
            "sudo apt install libportaudio2"
        ) from error
    return sounddevice


def _read_wav(path: Path) -> tuple[Frames, int]:
    from scipy.io import wavfile

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # unknown chunks
            rate_hz, stored = wavfile.read(file)
    except OSError as error:
        raise InputError(
            f"--cue-sound {path}: {error.strerror}. Give a WAV file, or the word pink."
        ) from error
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(
            f"--cue-sound {path}: It is not a plain WAV file. Save it as one, without compression."
        ) from error
    frames = stored.astype(np.float32) if stored.ndim == 2 else stored[:, None].astype(np.float32)
    if stored.dtype.kind != "f":
        half_range = 2.0 ** (8 * stored.itemsize - 1)
        frames = frames / half_range - (stored.dtype.kind == "u")
    if not (rate_hz and frames.any() and np.isfinite(frames).all()):
        raise InputError(f"--cue-sound {path}: It holds no sound. Give another file.")
    if len(frames) > _LONGEST_S * rate_hz:
        raise InputError(
            f"--cue-sound {path}: It lasts {len(frames) / rate_hz:.0f} s, and a cue may last "
            f"{_LONGEST_S:g}. Shorten it, or play it with --on RULE,hold --run COMMAND."
        )
    return frames / max(np.abs(frames).max(), 1), rate_hz


def _resampled(frames: Frames, from_hz: int, to_hz: float) -> Frames:
    if from_hz == to_hz:
        return frames
    from scipy.signal import resample_poly

    ratio = Fraction(round(to_hz), from_hz).limit_denominator(1000)
    return np.asarray(resample_poly(frames, *ratio.as_integer_ratio()), np.float32)

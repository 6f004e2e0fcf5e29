"""A seeded night of made-up forehead EEG, for the demo and the tests. It proves no accuracy."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtstage.core.arrays import Floats

EPOCH_SECONDS = 30

# The background's power density in µV²/Hz at these frequencies, like that of Fpz-Cz.
_KNOTS_HZ = (0.1, 0.4, 1.0, 2.2, 4.5, 7.0, 9.5, 12.0, 18.0, 30.0, 45.0, 100.0, 1024.0)
_DENSITY = {
    "W": (150, 260, 110, 34, 8.0, 3.2, 5.0, 1.7, 1.10, 1.00, 0.85, 0.100, 1e-4),
    "N1": (45, 65, 29, 8.5, 3.0, 1.8, 1.2, 0.6, 0.30, 0.15, 0.11, 0.015, 1e-4),
    "N2": (25, 55, 42, 21, 7.0, 3.0, 1.5, 0.9, 0.18, 0.08, 0.06, 0.010, 1e-4),
    "N3": (90, 280, 340, 95, 14, 4.4, 2.4, 1.2, 0.11, 0.05, 0.04, 0.010, 1e-4),
    "REM": (20, 36, 22, 10, 4.3, 2.4, 0.9, 0.4, 0.24, 0.12, 0.07, 0.010, 1e-4),
}


class SimulatedNight(NamedTuple):
    samples_uv: Floats
    stages: list[str]  # what each epoch was made to resemble


def simulate_night(
    *, seed: int = 0, rate_hz: float = 256, hours: float = 8, stages: Sequence[str] | None = None
) -> SimulatedNight:
    """EEG for `stages`, 30 s each, or else for `hours` of sleep cycles."""
    random, waxing = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    if stages is None:
        stages = _sleep_cycles(random, round(hours * 3600 / EPOCH_SECONDS))
    fade = np.sin(np.linspace(0, np.pi / 2, round(rate_hz)))
    length = math.ceil(EPOCH_SECONDS * rate_hz) + len(fade)
    samples = np.zeros(math.ceil(len(stages) * EPOCH_SECONDS * rate_hz) + 2 * len(fade))
    for epoch, stage in enumerate(stages):
        # Real EEG waxes and wanes. Without that it is taken for noise.
        knots = waxing.normal(0, 0.2, EPOCH_SECONDS // 2)
        swell = np.exp(np.interp(np.linspace(0, len(knots) - 1, length), range(len(knots)), knots))
        piece = swell * _background(random, stage, length, rate_hz)
        for waveform, count in _WAVEFORMS[stage]:
            for _ in range(random.poisson(count)):
                wave = waveform(random, rate_hz)
                start = int(random.integers(length - len(wave)))
                piece[start : start + len(wave)] += wave
        # Neighbours overlap by a second, at constant power.
        piece[: len(fade)] *= fade
        piece[-len(fade) :] *= fade[::-1]
        start = math.floor(epoch * EPOCH_SECONDS * rate_hz)
        samples[start : start + length] += piece
    return SimulatedNight(samples[len(fade) // 2 :][: len(samples) - 2 * len(fade)], list(stages))


def _sleep_cycles(random: np.random.Generator, epochs: int) -> list[str]:
    """Cycles of about 90 minutes, in which deep sleep gives way to REM."""
    stages: list[str] = []
    cycle = 0
    while len(stages) < epochs:
        minutes = [
            ("W", 2 if cycle else 12),
            ("N1", 4),
            ("N2", 18 + 4 * cycle),
            ("N3", 38 * 0.55**cycle),
            ("N2", 14 + 2 * cycle),
            ("REM", min(10 + 6 * cycle, 32)),
        ]
        for stage, typical in minutes:
            stages += [stage] * round(2 * typical * random.uniform(0.75, 1.25))
        cycle += 1
    morning = epochs // 50
    return stages[: epochs - morning] + ["W"] * morning


def _background(random: np.random.Generator, stage: str, length: int, rate_hz: float) -> Floats:
    padded = 1 << length.bit_length()
    frequencies = np.fft.rfftfreq(padded, 1 / rate_hz)[1:]
    knots = np.log(_DENSITY[stage]) + random.normal(0, 0.15, len(_KNOTS_HZ))
    density = np.exp(np.interp(np.log(frequencies), np.log(_KNOTS_HZ), knots))
    noise = random.standard_normal(2 * len(density)).view(np.complex128)
    spectrum = np.append(0, noise * np.sqrt(density * rate_hz * padded / 4))
    return np.fft.irfft(spectrum)[:length]


def _burst(peak_uv: float, seconds: float, cycles: float, rate_hz: float) -> Floats:
    """A sine under a Hann window, negative first."""
    phase = np.linspace(0, 1, round(seconds * rate_hz))
    return -peak_uv * np.sin(2 * np.pi * cycles * phase) * np.hanning(len(phase))


def _spindle(random: np.random.Generator, rate_hz: float) -> Floats:
    seconds = random.uniform(1.0, 2.0)
    return _burst(random.uniform(12, 22), seconds, random.uniform(12, 14) * seconds, rate_hz)


def _k_complex(random: np.random.Generator, rate_hz: float) -> Floats:
    return _burst(random.uniform(80, 120), random.uniform(1.0, 1.4), 1, rate_hz)


def _slow_waves(random: np.random.Generator, rate_hz: float) -> Floats:
    return _burst(random.uniform(45, 80), random.uniform(2.5, 4.0), 3, rate_hz)


def _blink(random: np.random.Generator, rate_hz: float) -> Floats:
    return _burst(-random.uniform(60, 130), random.uniform(0.4, 0.6), 0.5, rate_hz)


def _eye_movement(random: np.random.Generator, rate_hz: float) -> Floats:
    seconds = np.arange(round(1.5 * rate_hz)) / rate_hz
    peak_uv = random.uniform(20, 45) * (1 if random.random() < 0.5 else -1)
    return np.asarray(peak_uv * (np.exp(-seconds / 0.3) - np.exp(-seconds / 0.04)))


# What rides on each stage's background, and how many to expect in an epoch.
_WAVEFORMS: dict[str, list[tuple[Callable[[np.random.Generator, float], Floats], float]]] = {
    "W": [(_blink, 5), (_eye_movement, 3)],
    "N1": [],
    "N2": [(_spindle, 2.5), (_k_complex, 0.8)],
    "N3": [(_slow_waves, 4), (_spindle, 0.7)],
    "REM": [(_eye_movement, 3)],
}

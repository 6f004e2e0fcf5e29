"""Foretells, sample by sample, when the slow wave will reach a phase.

The true phase is that of the analytic signal after a zero-phase band-pass, and needs seconds of
the future. A Wiener filter estimates it from the past alone, and depends on nothing but the
signal's spectrum. That starts as the mean of other people's deep sleep, and becomes this sleeper's
on this headband: with a fixed filter, a headband that passes less drift is tens of degrees off.

A *tick* is the mean of a few filtered samples. There are 64 to 128 a second.
"""

import json
import math
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtstage.core.arrays import Floats
from rtstage.core.kernel import kernel, subroutine
from rtstage.dsp.filters import design_sections

BAND_HZ = (0.5, 2.0)  # a second-order Butterworth, run forwards and backwards
LESSON_S = 30  # how much signal `learn` looks back on
SPECTRUM_FILE = Path(__file__).with_name("n3_spectrum.json")

_LEAST_TICK_RATE_HZ = 64
_FILTER_S = 3.0
_FRAME_S, _FRAME_STEP_S = 16, 7
_PRIOR_LESSONS, _SPECTRUM_LESSONS, _AMPLITUDE_LESSONS = 3, 120, 20
# A wave must stand this far above the filter's error for its phase to be known. The threshold is
# kept within these ratios to the median amplitude, so that the larger half always qualifies.
_ERROR_RATIO, _THRESHOLD_RATIOS = 1.5, (0.7, 1.0)
_MOST_RATIO = 8.0  # to the median amplitude: anything larger is no slow wave
_FASTEST_HZ = 3.0  # a phase that turns faster has jumped
_STUCK_S = 0.1  # a value that repeats for this long is a flat line or a rail
_DOUBT_S, _MOST_DOUBT = 0.3, 0.15  # the share of samples lately that may be lost or stuck
_ABSURD_UV = 1e9
_LEAP_UV, _LEAP_RATIO = 150.0, 8.0  # to the mean step between samples, as in dsp/gaps.py
_LEVEL_UV, _LAST_UV, _STEP_UV, _WAS_LOST, _REPEATS, _DOUBT, _SUM_UV, _REAL, _IMAGINARY = range(9)


class Spectrum(NamedTuple):
    """Of the unfiltered signal, in any unit of power."""

    frequencies_hz: Floats
    power_db: Floats


class Crossing(NamedTuple):
    decided: int  # the last sample that it rests on
    onset_s: float  # when the phase will be reached
    amplitude_uv: float  # as foretold, which is less than the true one


def bundled_spectrum() -> Spectrum:
    stored = json.loads(SPECTRUM_FILE.read_bytes())
    return Spectrum(*np.array(stored["hz_and_db"]).T)


class PhasePredictor:
    """Any split of the same samples gives the same crossings. There are none before `learn`.

    A crossing lies at least `ahead_s` after the sample that decided it, and at most a tick more.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        phase_deg: float,
        ahead_s: float,
        prior: Spectrum | None = None,
        first_sample: int = 0,
    ) -> None:
        self.position = first_sample
        self._rate_hz, self._ahead_s = rate_hz, ahead_s
        self._tick_samples = int(rate_hz // _LEAST_TICK_RATE_HZ)
        self._tick_hz = rate_hz / self._tick_samples
        self._sections = design_sections(rate_hz)
        self._section_state = np.zeros((len(self._sections), 2))
        self._state = np.zeros(9)
        self._state[_LEVEL_UV] = np.nan
        # Each tick is written twice, half the buffer apart, so that the latest are contiguous.
        self._ticks_uv = np.zeros(2 * int(LESSON_S * self._tick_hz))
        self._weights = np.zeros((2, int(_FILTER_S * self._tick_hz)))  # oldest tick first
        self._least_uv = self._most_uv = math.inf
        self._amplitudes_uv: deque[Floats] = deque(maxlen=_AMPLITUDE_LESSONS)
        self._lessons = 0

        self._transform_size = 1 << math.ceil(math.log2(2 * _FRAME_S * self._tick_hz))
        self._hz = np.linspace(0, self._tick_hz / 2, self._transform_size // 2 + 1)
        self._hz[0] = self._hz[1] / 4  # the filters pass nothing at 0 Hz to divide by
        self._response = _tick_response(self._hz, rate_hz, self._sections, self._tick_samples)
        turn = 2 * np.pi * self._hz * (ahead_s + 1 / self._tick_hz) - math.radians(phase_deg)
        self._wanted = 2 * _band_gain(self._hz) * np.exp(1j * turn) / self._response
        power_db = np.interp(self._hz, *(prior or bundled_spectrum()))
        self._power = self._normalised(10 ** (power_db / 10) * np.abs(self._response) ** 2)

    def push(self, samples_uv: Floats, *, foretell: bool = True) -> list[Crossing]:
        """Unfiltered samples, with NaN for lost ones. Unless `foretell`, it only keeps up."""
        found = np.empty((len(samples_uv) // self._tick_samples + 1, 3))
        count = _follow(
            np.ascontiguousarray(samples_uv),
            self.position,
            self._rate_hz,
            self._tick_samples,
            self._sections,
            self._section_state,
            self._state,
            self._ticks_uv,
            self._weights,
            self._least_uv if foretell else math.inf,
            self._most_uv,
            found,
        )
        self.position += len(samples_uv)
        return [
            Crossing(int(sample), sample / self._rate_hz + self._ahead_s + later_s, amplitude_uv)
            for sample, later_s, amplitude_uv in found[:count].tolist()
        ]

    def learn(self) -> None:
        """The last `LESSON_S` seconds were sound, and like those in which crossings are wanted."""
        ticks_uv = self._latest_ticks()
        if not np.ptp(ticks_uv):
            return
        self._lessons += 1
        share = 1 / min(_PRIOR_LESSONS + self._lessons, _SPECTRUM_LESSONS)
        self._power += share * (self._periodogram(ticks_uv) - self._power)
        self._weights, error = self._wiener_filter()
        pasts_uv = sliding_window_view(ticks_uv, self._weights.shape[1])[:: int(self._tick_hz / 4)]
        self._amplitudes_uv.append(np.hypot(*(self._weights @ pasts_uv.T)))
        median_uv = float(np.median(np.concatenate(self._amplitudes_uv)))
        self._least_uv = median_uv * float(np.clip(_ERROR_RATIO * error, *_THRESHOLD_RATIOS))
        self._most_uv = median_uv * _MOST_RATIO

    def latest_spectrum(self) -> Spectrum:
        """Of the last `LESSON_S` seconds. The bundled spectrum is a mean of these."""
        power = self._periodogram(self._latest_ticks()) / np.abs(self._response) ** 2
        return Spectrum(self._hz, 10 * np.log10(power))

    def _latest_ticks(self) -> Floats:
        length = len(self._ticks_uv) // 2
        oldest = self.position // self._tick_samples % length
        return self._ticks_uv[oldest : oldest + length]

    def _periodogram(self, ticks_uv: Floats) -> Floats:
        length, step = (int(s * self._tick_hz) for s in (_FRAME_S, _FRAME_STEP_S))
        frames_uv = sliding_window_view(ticks_uv, length)[::step] * np.hanning(length)
        return self._normalised((np.abs(np.fft.rfft(frames_uv, self._transform_size)) ** 2).sum(0))

    def _normalised(self, power: Floats) -> Floats:
        """So that neither the gain nor one large artefact has any weight."""
        return np.asarray(power / power[(self._hz >= BAND_HZ[0]) & (self._hz <= BAND_HZ[1])].mean())

    def _wiener_filter(self) -> tuple[Floats, float]:
        """(2, taps) for the analytic signal's real and imaginary part; its RMS error to output."""
        lags = np.arange(self._weights.shape[1])
        autocorrelation = np.fft.irfft(self._power)[lags]
        autocorrelation[0] *= 1 + 1e-6  # a pure tone would make the equations singular
        cross = np.fft.ifft(self._wanted * self._power, self._transform_size)[lags[::-1]]
        toeplitz = autocorrelation[np.abs(lags - lags[:, None])]
        parts = np.column_stack((cross.real, cross.imag))
        weights = np.linalg.solve(toeplitz, parts)
        whole = np.sum(np.abs(self._wanted) ** 2 * self._power) / self._transform_size
        error = math.sqrt(max(whole / np.sum(weights * parts) - 1, 0))
        return np.ascontiguousarray(weights.T), error


def _band_gain(hz: Floats) -> Floats:
    low_hz, high_hz = BAND_HZ
    return np.asarray(1 / (1 + ((hz**2 - low_hz * high_hz) / (hz * (high_hz - low_hz))) ** 4))


def _tick_response(
    hz: Floats, rate_hz: float, sections: Floats, tick_samples: int
) -> NDArray[np.complex128]:
    """What the filters and the mean do to each frequency, as of a tick's last sample."""
    delay = np.exp(-2j * np.pi * hz / rate_hz)
    response = np.polyval(np.ones(tick_samples), delay) / tick_samples
    for section in sections:
        response *= np.polyval(section[2::-1], delay) / np.polyval(section[:2:-1], delay)
    return np.where(np.abs(response) < 1e-6, 1e-6, response)  # a notch's very centre


@kernel
def _follow(
    samples_uv: Floats,
    first_sample: int,
    rate_hz: float,
    tick_samples: int,
    sections: Floats,
    section_state: Floats,
    state: Floats,
    ticks_uv: Floats,
    weights: Floats,
    least_uv: float,
    most_uv: float,
    found: Floats,
) -> int:
    """Fills rows of `found` with a sample, seconds into the tick and an amplitude; counts them."""
    count, length, tick_s = 0, len(ticks_uv) // 2, tick_samples / rate_hz
    for index in range(len(samples_uv)):
        value = _mend(samples_uv[index], rate_hz, state)
        for k in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[k]
            before, value = value, b0 * value + section_state[k, 0]
            section_state[k, 0] = b1 * before - a1 * value + section_state[k, 1]
            section_state[k, 1] = b2 * before - a2 * value
        state[_SUM_UV] += value
        sample = first_sample + index
        if (sample + 1) % tick_samples:
            continue
        newest = sample // tick_samples % length
        ticks_uv[newest] = ticks_uv[newest + length] = state[_SUM_UV] / tick_samples
        real = imaginary = state[_SUM_UV] = 0.0
        if least_uv < math.inf:
            past_uv = ticks_uv[newest + length + 1 - weights.shape[1] :]
            for tap in range(weights.shape[1]):
                real += weights[0, tap] * past_uv[tap]
                imaginary += weights[1, tap] * past_uv[tap]
        if state[_IMAGINARY] < 0 <= imaginary and state[_DOUBT] < _MOST_DOUBT:
            short = -math.atan2(state[_IMAGINARY], state[_REAL])
            turn = short + math.atan2(imaginary, real)
            amplitude_uv = math.hypot(real, imaginary)
            is_wave = least_uv < amplitude_uv < most_uv
            if is_wave and turn < 2 * math.pi * _FASTEST_HZ * tick_s:
                found[count, 0], found[count, 1] = sample, tick_s * short / turn
                found[count, 2] = amplitude_uv
                count += 1
        state[_REAL], state[_IMAGINARY] = real, imaginary
    return count


@subroutine
def _mend(sample_uv: float, rate_hz: float, state: Floats) -> float:
    """Less the first sample's level, with a lost one held. Notes how much is in doubt."""
    is_lost = not abs(sample_uv) < _ABSURD_UV
    if not is_lost:
        if math.isnan(state[_LEVEL_UV]):
            state[_LEVEL_UV] = sample_uv
        value_uv = sample_uv - state[_LEVEL_UV]
        step_uv = abs(value_uv - state[_LAST_UV])
        # A leap is a damaged byte unless the next sample stays there, and to zero, a lost packet.
        is_leap = step_uv > max(_LEAP_UV, _LEAP_RATIO * state[_STEP_UV])
        is_lost = is_leap and (sample_uv == 0 or not state[_WAS_LOST])
        if not is_lost:
            state[_STEP_UV] += (step_uv - state[_STEP_UV]) / rate_hz
            state[_REPEATS] = 0 if step_uv else state[_REPEATS] + 1
            state[_LAST_UV] = value_uv
    state[_WAS_LOST] = is_lost
    state[_DOUBT] += (is_lost - state[_DOUBT]) / (_DOUBT_S * rate_hz)
    if state[_REPEATS] > _STUCK_S * rate_hz:
        state[_DOUBT] = 1.0
    return float(state[_LAST_UV])

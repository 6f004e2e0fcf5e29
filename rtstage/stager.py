"""The engine: samples in, stages out."""

import os
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtstage.classify.chain import Chain, merge_matrix
from rtstage.classify.model import Model, load_model
from rtstage.core.arrays import ENGINE_RATE_HZ, Block, Floats
from rtstage.core.errors import InputError
from rtstage.core.kernel import compile_notice
from rtstage.core.result import Result
from rtstage.dsp.quarters import samples_before
from rtstage.features.epochs import Epochs, Window
from rtstage.features.front_end import FrontEnd, check_rate
from rtstage.features.repair import repair


class EpochLoop:
    """Cuts samples into epochs, and gives each its features. Staging and training both use it."""

    def __init__(
        self, rate_hz: float, columns: Sequence[str], epoch_seconds: int, hop_s: int | None = None
    ) -> None:
        self.listeners: list[Callable[[Block], None]] = []
        self._front_end = FrontEnd(rate_hz)
        self._epochs = Epochs(columns, epoch_seconds)
        self._epoch_s, self._hop_s = epoch_seconds, hop_s or epoch_seconds
        self._due_s = epoch_seconds

    def push(self, samples_uv: Floats, poor_contact: bool) -> Iterator[tuple[int, Window]]:
        """Each window that these samples complete, after the second at which it ends."""
        front_end = self._front_end
        while len(samples_uv):
            room = samples_before(4 * self._due_s, front_end.rate_hz) - front_end.samples_seen
            block = front_end.push(samples_uv[:room], poor_contact=poor_contact)
            if block is not None:
                self._epochs.add(block)
                for listener in self.listeners:
                    listener(block)
            if len(samples_uv) < room:
                return
            end_s = self._due_s
            self._due_s += min(self._hop_s, self._epoch_s - end_s % self._epoch_s)
            yield end_s, self._epochs.latest()
            samples_uv = samples_uv[room:]


class Stager:
    """Stages one night of one EEG channel, causally.

    A result depends on no later sample, and any split of the same samples gives the same
    results. The kernels are ready when the constructor returns. Use it from one thread at a time.

    Args:
        rate: Samples a second, 100 to 2,048.
        model: A bundled model's name, or a model file.
        classes: Merge the model's stages into this many, from 2 up.
        hop: Also give a provisional result every `hop` whole seconds within each epoch.

    Raises:
        InputError: If any of these is out of range, or the model cannot be read.
    """

    def __init__(
        self,
        rate: float,
        *,
        model: str | os.PathLike[str] | Model = "default",
        classes: int | None = None,
        hop: float | None = None,
    ) -> None:
        check_rate(rate)
        loaded = load_model(model)
        self.rate = float(rate)
        self.model_name = loaded.name
        self.epoch_seconds = loaded.epoch_seconds
        self.classes, self._merge = merge_matrix(loaded, classes)
        spread = self._merge.T / self._merge.sum(axis=0)[:, None]
        self.transitions: Floats = spread @ loaded.smoother.transitions @ self._merge
        if hop is not None and hop not in range(1, self.epoch_seconds + 1):
            raise InputError(
                f"A hop of {hop:g} s is not possible. Give whole seconds from 1 to "
                f"{self.epoch_seconds}."
            )
        with compile_notice():
            _rehearse(loaded, self.rate)
        self._loop = EpochLoop(self.rate, loaded.columns, self.epoch_seconds, int(hop or 0))
        self._chain = Chain(loaded)

    def push(self, samples: ArrayLike, *, poor_contact: bool = False) -> list[Result]:
        """Take the next samples, and return the results that they completed.

        Args:
            samples: Microvolts. NaN stands for a lost sample, and keeps the night on the clock.
            poor_contact: The device reports that these samples had no skin contact.
        """
        arrived_s = time.perf_counter()
        results = []
        for end_s, window in self._loop.push(_one_channel(samples), poor_contact):
            results.append(self._decide(end_s, window, arrived_s))
            arrived_s = time.perf_counter()
        return results

    def _decide(self, end_s: int, window: Window, arrived_s: float) -> Result:
        into_epoch_s = end_s % self.epoch_seconds
        probabilities = self._chain.push(window.row, remember=not into_epoch_s)
        if len(probabilities) > len(self.classes):
            probabilities = probabilities @ self._merge
        shares = probabilities.tolist()
        return Result(
            epoch=(end_s - 1) // self.epoch_seconds,
            onset=float(end_s - self.epoch_seconds),
            duration=float(self.epoch_seconds),
            stage=window.verdict or self.classes[shares.index(max(shares))],
            probabilities=dict(zip(self.classes, shares, strict=True)),
            quality=window.quality,
            flags=window.flags,
            seconds=window.seconds,
            provisional=bool(into_epoch_s),
            patterns=self._chain.patterns,
            latency_ms=(time.perf_counter() - arrived_s) * 1000,
        )


class TappedStager(Stager):
    """Also hands on the filtered signal, which is no part of the public interface."""

    def listen(self, listener: Callable[[Block], None]) -> None:
        self._loop.listeners.append(listener)


def _one_channel(samples: ArrayLike) -> Floats:
    try:
        samples_uv = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Samples must be numbers, in microvolts: {error}.") from error
    if samples_uv.ndim == 1:
        return samples_uv
    if sum(length > 1 for length in samples_uv.shape) > 1:
        raise InputError(
            f"Samples of shape {samples_uv.shape} hold several channels. Push one, such as "
            "samples[:, 0]."
        )
    return samples_uv.reshape(-1)


def _rehearse(model: Model, rate_hz: float) -> None:
    """Stage a made-up epoch and forget it, so that no real sample waits for the compiler."""
    time_s = np.arange(samples_before(4 * model.epoch_seconds, rate_hz)) / rate_hz
    noise_uv = np.random.default_rng(0).normal(0, 5, len(time_s))
    loop = EpochLoop(rate_hz, model.columns, model.epoch_seconds)
    for _, window in loop.push(20 * np.sin(2 * np.pi * 3 * time_s) + noise_uv, False):
        repair(np.zeros(model.epoch_seconds * ENGINE_RATE_HZ), window.seconds)
        Chain(model).push(window.row)

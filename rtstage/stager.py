"""The engine: samples in, stages out. Each class here builds on the one before.

    FrontEnd    each quarter second   fill gaps, filter, resample to 100 Hz
                each second           AR, Hjorth and quality
    EpochLoop   each quarter second   the wavelets and spectra so far
                each epoch            its verdict, and its columns
    Stager      each epoch            context, classifier, HMM

Training reads its columns from the same `EpochLoop`.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtstage.classify.memory import BackgroundMemory, ModelMemory
from rtstage.classify.model import ModelState, merge_matrix
from rtstage.core.arguments import as_flag, as_number, as_one_channel, as_rate_hz
from rtstage.core.arrays import ENGINE_RATE_HZ, Block, Floats, Seconds, copy_records
from rtstage.core.errors import InputError
from rtstage.core.kernel import compile_notice
from rtstage.core.result import Result
from rtstage.dsp.filters import Filters
from rtstage.dsp.gaps import GapFiller
from rtstage.dsp.quality import QualityDetector
from rtstage.dsp.quarters import EpochBuffers
from rtstage.dsp.resample import Resampler
from rtstage.features.epochs import Assessment, EpochAnalyser
from rtstage.features.plausibility import NoiseEvidence, weigh_evidence
from rtstage.features.probation import Probation
from rtstage.features.seconds import analyse_seconds
from rtstage.voting.panel import ModelChoice, Panel, choose_models
from rtstage.voting.vote import Ballot, Vote

_LONGEST_BATCH = 64  # epochs
_QUARTER_SAMPLES = ENGINE_RATE_HZ // 4


class FrontEnd:
    """From raw samples at any rate to filtered signal at 100 Hz, and each second's values.

    It fills the buffers of one epoch after another.
    """

    def __init__(self, rate_hz: float, epoch_seconds: int = 30) -> None:
        self._rate_hz, self._epoch_s = as_rate_hz(rate_hz), epoch_seconds
        self.buffers = EpochBuffers(self._rate_hz, 0, epoch_seconds)
        self._gaps = GapFiller()
        self._filters = Filters(self._rate_hz)
        self._resampler = Resampler(self._rate_hz)
        self.quality = QualityDetector()

    def take(self, samples_uv: Floats, poor_contact: bool) -> Block | None:
        """The quarter seconds that these samples completed, if any. They must fit the epoch."""
        buffers = self.buffers
        first, stop = buffers.hold(samples_uv, poor_contact)
        if first == stop:
            return None
        quarters = buffers.quarters[first:stop]
        first_sample, stop_sample = first * _QUARTER_SAMPLES, stop * _QUARTER_SAMPLES
        first_s, stop_s = first // 4, stop // 4

        filled_uv = self._gaps.fill(buffers.samples_uv, buffers.is_filled, quarters)
        filtered_uv = self._filters.apply(filled_uv, buffers.is_filled, quarters)
        signal_uv = self._resampler.apply(
            filtered_uv, quarters, out=buffers.signal_uv[first_sample:stop_sample]
        )

        seconds = analyse_seconds(buffers.signal_uv, first_s, out=buffers.seconds[first_s:stop_s])
        seconds = self.quality.flag(seconds, first_s, buffers.quarters)

        origin_s = buffers.first_second
        return Block(
            origin_s * ENGINE_RATE_HZ + first_sample, signal_uv, origin_s + first_s, seconds
        )

    def next_epoch(self) -> None:
        first_second = self.buffers.first_second + self._epoch_s
        self.buffers = EpochBuffers(self._rate_hz, first_second, self._epoch_s)

    def push(self, samples_uv: Floats, *, poor_contact: bool = False) -> Block | None:
        """As `take`, for any number of samples."""
        blocks = []
        while len(samples_uv):
            if not self.buffers.samples_until(self._epoch_s):
                self.next_epoch()
            room = self.buffers.samples_until(self._epoch_s)
            if block := self.take(samples_uv[:room], poor_contact):
                blocks.append(block)
            samples_uv = samples_uv[room:]
        if not blocks:
            return None
        signal_uv = np.concatenate([block.signal_uv for block in blocks])
        seconds = np.concatenate([block.seconds for block in blocks])
        return Block(blocks[0].first_sample, signal_uv, blocks[0].first_second, seconds)


@dataclass(slots=True)
class Window:
    """An epoch, or as long a stretch that ends within one. Its arrays must not be changed."""

    epoch: int  # that it ends in
    onset_s: int
    provisional: bool  # it ends before that epoch does
    signal_uv: Floats  # filtered, at 100 Hz, with any unusable seconds as they were
    seconds: Seconds
    assessment: Assessment
    columns: Floats | None  # None where the assessment has a verdict
    forgotten: Sequence[int]  # earlier epochs, found to be no EEG since the window before


class EpochLoop:
    """Cuts the night into epochs, and gives each its verdict and its columns.

    With `hop_s`, provisional windows end that often within each epoch but the first.
    """

    def __init__(
        self, rate_hz: float, columns: Sequence[str], epoch_seconds: int, hop_s: int | None = None
    ) -> None:
        self._epoch_s, self._hop_s = epoch_seconds, hop_s or epoch_seconds
        self._front_end = FrontEnd(rate_hz, epoch_seconds)
        self._analyser = EpochAnalyser(columns, epoch_seconds)
        self._listeners: list[Callable[[Block], None]] = list(self._analyser.observers)
        self._noise_evidence = NoiseEvidence()
        self._probation = Probation()
        self._backgrounds = BackgroundMemory(self._front_end.quality.background)
        self._previous = self._front_end.buffers
        self._end_s = epoch_seconds  # of the next window, within its epoch
        self._ended: Window | None = None
        self._forgotten: list[int] = []

    def listen(self, listener: Callable[[Block], None]) -> None:
        """Hands on the filtered signal, each quarter second as soon as it is complete."""
        self._listeners.append(listener)

    def push(self, samples_uv: Floats, poor_contact: bool = False) -> Iterator[Window]:
        """Each window that these samples complete."""
        while len(samples_uv):
            if self._ended:  # put off until now, so that its result did not wait for this
                self._move_on(self._ended)
            buffers = self._front_end.buffers
            needed = buffers.samples_until(self._end_s)
            taken_uv, samples_uv = samples_uv[:needed], samples_uv[needed:]
            block = self._front_end.take(taken_uv, poor_contact)
            if block is None:
                return
            for listener in self._listeners:
                listener(block)
            self._analyser.advance(buffers.signal_uv, block)
            if len(taken_uv) == needed:
                self._ended = self._end_window(buffers)
                yield self._ended

    def _end_window(self, buffers: EpochBuffers) -> Window:
        signal_uv, seconds, end_s = buffers.signal_uv, buffers.seconds, self._end_s
        provisional = end_s < self._epoch_s
        if provisional:
            end = end_s * ENGINE_RATE_HZ
            signal_uv = np.concatenate((self._previous.signal_uv[end:], signal_uv[:end]))
            seconds = np.concatenate((self._previous.seconds[end_s:], seconds[:end_s]))
        assessment, columns = self._analyser.analyse(
            signal_uv, seconds, self._noise_evidence, provisional
        )
        return Window(
            epoch=buffers.first_second // self._epoch_s,
            onset_s=buffers.first_second + end_s - self._epoch_s,
            provisional=provisional,
            signal_uv=signal_uv,
            seconds=seconds,
            assessment=assessment,
            columns=columns,
            forgotten=self._forgotten,
        )

    def _move_on(self, window: Window) -> None:
        self._ended, self._forgotten = None, []
        if window.provisional:
            self._end_s = min(self._end_s + self._hop_s, self._epoch_s)
        else:
            self._review(window)
            self._previous, self._end_s = self._front_end.buffers, self._hop_s
            self._front_end.next_epoch()

    def _review(self, window: Window) -> None:
        """Each epoch may show that earlier ones were no EEG."""
        evidence = weigh_evidence(window.signal_uv, window.seconds, self._noise_evidence)
        self._noise_evidence = evidence
        self._forgotten = self._probation.review(
            window.epoch, window.seconds, window.assessment, evidence.looks_gaussian
        )
        quality = self._front_end.quality
        quality.background = self._backgrounds.settle(
            window.epoch, window.assessment, quality.background, self._forgotten
        )


class Stager:
    """Stages one night of one EEG channel, causally.

    A result depends on no later sample, and any split of the same samples gives the same
    results. The kernels are ready when the constructor returns. Use it from one thread at a time.

    Args:
        rate: Samples a second, 100 to 2,048.
        model: What `--model` takes, or an object whose `predict(epoch_uv)` gives each stage's
            probability from 3,000 filtered samples at 100 Hz.
        classes: Merge the model's stages into this many, from 2 up.
        hop: Also give a provisional result every `hop` whole seconds within each epoch.

    Raises:
        InputError: If any of these is out of range or of the wrong type, or the model cannot be
            read.
    """

    def __init__(
        self,
        rate: float,
        *,
        model: ModelChoice | Panel = "default",
        classes: int | None = None,
        hop: float | None = None,
    ) -> None:
        self.rate = as_rate_hz(rate)
        panel = choose_models(model)
        self._model, self.model_name = panel.lead, panel.name
        self.epoch_seconds = self._model.epoch_seconds
        self.classes, self._merge = merge_matrix(self._model, len(panel.classes(classes)))
        split = self._merge.T / self._merge.sum(axis=0)[:, None]
        self.transitions: Floats = split @ self._model.smoother.transitions @ self._merge

        hop_s = _as_hop_s(hop, self.epoch_seconds)
        if hop_s and not panel.own:
            raise InputError(
                "Provisional results come only from rtstage's own models. Leave out --hop, or add "
                f"one, as in --model default+{panel.name}."
            )
        self._arrived_s = 0.0  # when work began on the batch under way
        self._vote: Vote | None = None
        with compile_notice():
            self._begin_night(hop_s)
            self._stage_a_random_walk()  # so that kernels and libraries load now, and not at night
        self._begin_night(hop_s)

        if panel.is_vote:
            count = len(self.classes)
            others = [Stager(rate, model=own, classes=count, hop=hop) for own in panel.own[1:]]
            self._vote = Vote(panel, others)
            self.transitions = np.full((count, count), 1 / count)  # a vote is not smoothed again

    def _begin_night(self, hop_s: int | None) -> None:
        self._loop = EpochLoop(self.rate, self._model.columns, self.epoch_seconds, hop_s)
        self._memory = ModelMemory(self._model.new_state())

    def _stage_a_random_walk(self) -> None:
        count = math.ceil((self.epoch_seconds + 1) * self.rate)
        steps_uv = np.random.default_rng(0).normal(0, 50 / math.sqrt(self.rate), count)
        for batch in self._batches(steps_uv.cumsum(), poor_contact=False):
            self._stage(batch)

    def push(self, samples: ArrayLike, *, poor_contact: bool = False) -> list[Result]:
        """Take the next samples, and return the results that they completed.

        Args:
            samples: Microvolts. NaN or a masked value stands for a lost sample, and keeps the
                night on the clock.
            poor_contact: The device reports that these samples had no skin contact.

        Raises:
            InputError: If the samples are not one channel of numbers.
        """
        if self._vote:
            return [ballot.wait() for ballot in self._ballots(samples, poor_contact)]
        results = []
        for batch in self._batches(samples, poor_contact):
            results += self._stage(batch)
        return results

    def _ballots(self, samples: ArrayLike, poor_contact: bool) -> Iterator[Ballot]:
        if self._vote:
            self._vote.push(samples, poor_contact)
        for batch in self._batches(samples, poor_contact):
            for result, window in zip(self._stage(batch), batch, strict=True):
                yield self._vote.open(result, window.signal_uv) if self._vote else Ballot(result)

    def _batches(self, samples: ArrayLike, poor_contact: bool) -> Iterator[list[Window]]:
        """The windows that these samples complete, in runs that the model can take in one call.

        That is far quicker where a push holds many.
        """
        self._arrived_s = time.perf_counter()
        samples_uv, poor_contact = as_one_channel(samples), as_flag(poor_contact, "poor_contact")
        self._memory.save()
        batch: list[Window] = []
        for window in self._loop.push(samples_uv, poor_contact):
            if batch and not _can_join(batch, window):
                yield batch
                self._arrived_s, batch = time.perf_counter(), []
            batch.append(window)
        if batch:
            yield batch

    def _stage(self, batch: list[Window]) -> list[Result]:
        first, columns = batch[0], [window.columns for window in batch]
        if first.forgotten:
            self._forget(first.forgotten, first.epoch)
        if first.provisional:
            state = self._memory.state.copy()
        else:
            state = self._memory.add(first.epoch, columns)
        probabilities = self._predict(columns, state).tolist()
        latency_ms = 1000 * (time.perf_counter() - self._arrived_s) / len(batch)
        results = []
        for index, window in enumerate(batch):
            results.append(self._result(window, probabilities[index], latency_ms))
        return results

    def _predict(self, columns: Sequence[Floats | None], state: ModelState) -> Floats:
        """(windows, classes) of probabilities, for windows that are all usable or all unusable."""
        model = self._model
        if columns[0] is None:  # no evidence, so the HMM only predicts
            evidence = np.full((len(columns), len(model.classes)), np.nan)
        else:
            rows = np.empty((len(columns), len(model.columns)))
            for index, row in enumerate(columns):
                rows[index] = row
            features = model.context.apply(rows, state.context)
            evidence = model.classifier.apply(features, state.classifier)
        return model.smoother.apply(evidence, state.smoother)

    def _forget(self, forgotten: Sequence[int], present_epoch: int) -> None:
        """Goes back to before these epochs, and takes the night since again without them."""
        for epoch, columns in self._memory.rewind(forgotten, present_epoch):
            self._predict([columns], self._memory.add(epoch, [columns]))

    def _result(self, window: Window, probabilities: list[float], latency_ms: float) -> Result:
        if len(self.classes) < len(probabilities):
            probabilities = (probabilities @ self._merge).tolist()
        by_class = {name: probabilities[index] for index, name in enumerate(self.classes)}
        likeliest = self.classes[probabilities.index(max(probabilities))]
        return Result(
            epoch=window.epoch,
            onset=float(window.onset_s),
            duration=float(self.epoch_seconds),
            stage=window.assessment.verdict or likeliest,
            probabilities=by_class,
            quality=window.assessment.quality,
            flags=window.assessment.flags,
            seconds=copy_records(window.seconds),
            provisional=window.provisional,
            patterns=self._model.patterns(window.columns),
            latency_ms=latency_ms,
        )


class TappedStager(Stager):
    """Adds what the commands need, and what is no part of the public interface."""

    def push_without_waiting(self, samples: ArrayLike, poor_contact: bool = False) -> list[Ballot]:
        """As `push`, but outside models may have yet to answer."""
        return list(self._ballots(samples, poor_contact))

    def listen(self, listener: Callable[[Block], None]) -> None:
        self._loop.listen(listener)


def _can_join(batch: list[Window], window: Window) -> bool:
    last = batch[-1]
    stands_alone = last.provisional or window.provisional
    is_alike = (last.columns is None) == (window.columns is None)
    return is_alike and not (stands_alone or window.forgotten or len(batch) == _LONGEST_BATCH)


def _as_hop_s(hop: float | None, epoch_seconds: int) -> int | None:
    if hop is None:
        return None
    hop_s = as_number(hop, "hop")
    if hop_s not in range(1, epoch_seconds + 1):
        raise InputError(
            f"A hop of {hop_s:g} s is not possible. Give whole seconds from 1 to {epoch_seconds}."
        )
    return int(hop_s)

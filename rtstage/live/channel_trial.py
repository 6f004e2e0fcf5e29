"""What the engine would make of a channel, judged from a short stretch of it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtstage.core.arrays import SECOND, Block, Floats, Mask, Seconds
from rtstage.core.channels import why_no_signal
from rtstage.core.options import SignalOptions
from rtstage.core.unit_estimator import UnitEstimator
from rtstage.dsp.quality import MOSTLY_MISSING
from rtstage.features.plausibility import NoiseEvidence, weigh_evidence
from rtstage.stager import EpochLoop, Window

EPOCH_S = 30
_SOUND_SHARE = 0.8
_UNIT_SETTLES_S = 60


class Trial(NamedTuple):
    estimator: UnitEstimator
    defect: str | None  # why its samples are no signal at all
    signal_uv: Floats  # filtered, at the engine's rate
    seconds: Seconds  # without those that were lost, which is no fault of the channel
    epochs: list[Window]

    @property
    def usable_share(self) -> float:
        if self.defect or self.is_no_eeg or not len(self.seconds):
            return 0.0
        return float(np.mean(self.seconds["usable"]))

    @property
    def is_no_eeg(self) -> bool:
        """Whether it has proved to be a tone or noise. Steady noise takes minutes to prove."""
        return bool(self.epochs) and self.epochs[-1].assessment.no_eeg_epochs > 0

    @property
    def may_be_steady_noise(self) -> bool:
        """Its last epoch looks like that, as one of EEG now and then does."""
        return bool(self.epochs) and _looks_gaussian(self.epochs[-1])

    @property
    def shows_no_fault(self) -> bool:
        return self.usable_share > _SOUND_SHARE

    @property
    def ends_usable(self) -> bool:
        return bool(self.epochs) and _is_sound(self.epochs[-1]) and not self.defect

    @property
    def is_surely_eeg(self) -> bool:
        """Lately. One epoch of steady noise in ten does not look Gaussian, so it takes several."""
        latest = self.epochs[-3:]
        are_eeg = [_is_sound(epoch) and not _looks_gaussian(epoch) for epoch in latest]
        return len(latest) >= 2 and all(are_eeg) and not self.defect


def _is_sound(epoch: Window) -> bool:
    return epoch.assessment.quality > _SOUND_SHARE


def _looks_gaussian(epoch: Window) -> bool:
    evidence = weigh_evidence(epoch.signal_uv, epoch.seconds, NoiseEvidence())
    return evidence.looks_gaussian and not epoch.assessment.verdict


def try_channel(
    samples: Floats,
    declared_unit: str,
    rate_hz: float,
    options: SignalOptions,
    poor_contact: Mask | None = None,
) -> Trial:
    """The samples are as they were sent, with NaN for those that were lost."""
    estimator = UnitEstimator(declared_unit, rate_hz, unit=options.unit, scale=options.scale)
    # A shorter stretch is repeated, to give the unit that a night of such signal would settle on.
    estimator.push(np.resize(samples, round(_UNIT_SETTLES_S * rate_hz)))
    with np.errstate(over="ignore"):
        samples_uv = samples * estimator.unit.to_uv
    if poor_contact is None:
        poor_contact = np.zeros(len(samples), bool)
    blocks: list[Block] = []
    loop = EpochLoop(rate_hz, (), EPOCH_S)
    loop.listen(blocks.append)
    contact_changes = np.flatnonzero(np.diff(poor_contact)) + 1
    epochs = [
        window
        for start, stop in pairwise([0, *contact_changes.tolist(), len(samples)])
        for window in loop.push(samples_uv[start:stop], bool(poor_contact[start]))
    ]
    signal_uv = np.concatenate([np.empty(0), *(block.signal_uv for block in blocks)])
    seconds = np.frombuffer(b"".join(block.seconds.tobytes() for block in blocks), SECOND)
    heard = seconds[seconds["missing"] < MOSTLY_MISSING]
    return Trial(estimator, why_no_signal(samples), signal_uv, heard, epochs)

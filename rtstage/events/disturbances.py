"""Seconds in which a stimulus should not go on.

The detector of arousals waits for one to end, and passes over those that come with movement. This
speaks up within two seconds of the start, and so it also marks bursts too short to be arousals.
"""

from typing import Literal, NamedTuple

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, Block
from rtstage.events.streaming import Background, Envelope

_BANDS_HZ = ((5, 11), (17, 40))  # theta and alpha; fast activity
# Ratios of a second's amplitude in each band to its background. Alpha comes and goes in sleep too.
_AT_ONCE, _TWICE_RUNNING = (np.inf, 2.0), (2.0, 1.5)
_BACKGROUND_S = 60


class Disturbance(NamedTuple):
    end_s: int
    kind: Literal["signal", "movement", "arousal"]


class Disturbances:
    """Any split of the blocks gives the same. They may begin anywhere in the night."""

    def __init__(self) -> None:
        self._bands = [
            (Envelope(band_hz, delay_s=0.2, smoothing_s=0), Background(_BACKGROUND_S))
            for band_hz in _BANDS_HZ
        ]
        self._open_second_uv = np.empty(0)
        self._last_ratios = np.zeros((1, len(_BANDS_HZ)))

    def push(self, block: Block) -> list[Disturbance]:
        """Those among the seconds that this block completed."""
        unseen = np.zeros(block.first_sample % ENGINE_RATE_HZ - len(self._open_second_uv))
        signal_uv = np.concatenate((unseen, self._open_second_uv, block.signal_uv))
        whole = len(block.seconds) * ENGINE_RATE_HZ
        self._open_second_uv = signal_uv[whole:]
        if not whole:
            return []
        usable, movement = block.seconds["usable"], block.seconds["movement"]
        columns = []
        for envelope, background in self._bands:
            amplitude_uv = envelope.process(signal_uv[:whole])
            ratio = amplitude_uv / background.process(amplitude_uv, usable)
            columns.append(ratio.reshape(-1, ENGINE_RATE_HZ).mean(axis=1))
        ratios = np.column_stack(columns)  # (seconds, bands)
        lasting = np.minimum(ratios, np.concatenate((self._last_ratios, ratios[:-1])))
        self._last_ratios = ratios[-1:]
        aroused = ((ratios > _AT_ONCE) | (lasting > _TWICE_RUNNING)).any(axis=1)
        return [
            Disturbance(
                block.first_second + index + 1,
                "movement" if movement[index] else "arousal" if usable[index] else "signal",
            )
            for index in np.flatnonzero(movement | ~usable | aroused).tolist()
        ]

"""OpenBCI Cyton: A0, a counter, eight 24-bit values, six auxiliary bytes, C0 to CF."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.decoders.base import Decoder, numbered_labels, with_lost_rows
from firmware_bridge.decoders.counted import CountedFrames, Layout
from firmware_bridge.samples import Samples

RATE_HZ = 250.0
UV_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)  # at the default gain of 24
LAYOUT = Layout(b"\xa0", 33, 1, channels=8, value_bytes=3, bits=24, ending=rb"[\xc0-\xcf]")


class Cyton(CountedFrames):
    unit = "uV"
    rate_hz = RATE_HZ
    labels = numbered_labels(8)

    @property
    def next_counter(self) -> int:
        return self._expected or 0

    def _find_layout(self, buffer: bytes) -> tuple[Layout | None, int]:
        return LAYOUT, 0

    def _convert(self, frames: bytearray, layout: Layout) -> NDArray[np.float64]:
        if not frames:
            return np.empty((0, layout.channels))
        # Each value is read with the byte after it, which the sign-keeping shift then drops.
        shape = (len(frames) // layout.size, layout.channels)
        words: NDArray[np.int32] = np.ndarray(shape, ">i4", frames, 2, (layout.size, 3))
        return (words >> 8).astype(np.float64) * UV_PER_COUNT


class CytonDaisy(Decoder):
    """Odd counters carry channels 1-8, and the even ones after them 9-16."""

    unit = "uV"
    rate_hz = RATE_HZ / 2
    labels = numbered_labels(16)

    def __init__(self) -> None:
        self._packets = Cyton(trust_opening_frame=False)  # a wrong counter would swap the boards
        self._unpaired: NDArray[np.float64] = np.empty((0, 8))

    def feed(self, data: bytes) -> Samples:
        halves = np.concatenate([self._unpaired, self._packets.feed(data).values])
        if (self._packets.next_counter - len(halves)) % 2 == 0:
            halves = halves[1:]  # such as the board's first packet, which is invalid
        paired = len(halves) // 2 * 2
        self._unpaired = halves[paired:].copy()
        return with_lost_rows(halves[:paired].reshape(-1, 16))


def looks_like_daisy(packets: NDArray[np.float64]) -> bool:
    """Two boards taking turns make a packet far more like the last but one than like the last."""
    to_last = np.nansum(np.abs(packets[2:] - packets[1:-1]))
    to_last_but_one = np.nansum(np.abs(packets[2:] - packets[:-2]))
    return bool(to_last > 4 * to_last_but_one)

"""OpenEEG P2: A5 5A, a version, a counter, six 10-bit values, the switches."""

from firmware_bridge.decoders.counted import CountedFrames, Layout, layout_from_spacing

RATE_HZ = 256.0
_SYNC = b"\xa5\x5a"
LAYOUT = Layout(_SYNC + b"\x02", 17, 3, channels=6, bits=10, ending=rb"[\x00-\x0f]")
# Hobby firmware changes the channel count, and drops the version or the switches.
_VARIANTS = [
    Layout(_SYNC, size, counter_at, channels=(size - counter_at - 1) // 2)
    for size in range(5, 38)
    for counter_at in (2, 3)
    if size - counter_at > 2
]


class P2(CountedFrames):
    rate_hz = RATE_HZ

    def _find_layout(self, buffer: bytes) -> tuple[Layout | None, int]:
        if self._position == 0 and buffer.startswith(LAYOUT.header):
            if len(buffer) < LAYOUT.size:
                return None, 0
            if LAYOUT.run.match(buffer):
                return LAYOUT, 0
        return layout_from_spacing(buffer, _SYNC, _VARIANTS)

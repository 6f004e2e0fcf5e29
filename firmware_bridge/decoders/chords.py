"""Upside Down Labs Chords: C7 7C, a counter, 16-bit values, 01."""

from firmware_bridge.decoders.counted import CountedFrames, Layout, layout_from_spacing

SYNC = b"\xc7\x7c"
BOARD_RATES_HZ = {
    "UNO-R3": 250.0,
    "UNO-CLONE": 250.0,
    "GENUINO-UNO": 250.0,
    "NANO-CLASSIC": 250.0,
    "NANO-CLONE": 250.0,
    "MEGA-2560-R3": 250.0,
    "MEGA-2560-CLONE": 250.0,
    "UNO-R4": 500.0,
    "GIGA-R1": 500.0,
    "RPI-PICO-RP2040": 500.0,
    "NPG-LITE": 500.0,
    "STM32F4-BLACK-PILL": 500.0,
    "STM32G4-CORE-BOARD": 500.0,
}
_LAYOUTS = [Layout(SYNC, 2 * count + 4, 2, count, ending=rb"\x01") for count in range(1, 17)]


class Chords(CountedFrames):
    """The channel count comes from the frames' spacing, which holds for edited firmware too."""

    def _find_layout(self, buffer: bytes) -> tuple[Layout | None, int]:
        return layout_from_spacing(buffer, SYNC, _LAYOUTS)

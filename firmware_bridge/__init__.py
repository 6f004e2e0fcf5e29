"""Samples from serial EEG devices, and emulators of those devices.

with firmware_bridge.open_device("/dev/ttyUSB0") as device:
    while True:
        print(device.read(timeout_s=1.0).values)
"""

from firmware_bridge.decoders import PROTOCOLS, decoder
from firmware_bridge.device import Device, open_device
from firmware_bridge.emulator import Emulator
from firmware_bridge.errors import BridgeError, Disconnected
from firmware_bridge.port import list_ports
from firmware_bridge.samples import Samples

__all__ = [
    "PROTOCOLS",
    "BridgeError",
    "Device",
    "Disconnected",
    "Emulator",
    "Samples",
    "decoder",
    "list_ports",
    "open_device",
]

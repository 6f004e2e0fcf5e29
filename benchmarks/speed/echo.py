"""The floor for any program on LSL: it counts samples, and sends a marker at each epoch's end."""

import sys

import numpy as np

from rtstage.acquire import liblsl


def main(name: str, epoch_samples: int) -> None:
    pylsl = liblsl.load()
    (found,) = pylsl.resolve_byprop("name", name, timeout=60)
    inlet, rows = pylsl.StreamInlet(found, as_numpy=True), np.empty((epoch_samples, 1))
    outlet = liblsl.open_outlet(
        f"rtstage-stages-{name}", "Markers", ["stage"], source_id=f"echo-{name}", text=True
    )
    count = 0
    while True:
        count += len(inlet.pull_chunk(1.0, epoch_samples, rows, 1)[1])
        if count >= epoch_samples:
            count -= epoch_samples
            outlet.push_sample(["W"])


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))

"""Fits rtstage/events/n3_spectrum.json.

python -m benchmarks.cues.spectrum NIGHT.edf... [--credit TEXT]
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.cues.nights import EPOCH_S, Night, read_night
from rtstage.core.arrays import Floats
from rtstage.events.phase import SPECTRUM_FILE, PhasePredictor, Spectrum

_HZ = np.array([round(2 ** (k / 4), 3) for k in range(-16, 21)])  # quarter octaves, up to 32 Hz
_CREDIT = (
    "St Vincent's University Hospital / University College Dublin Sleep Apnea Database, PhysioNet "
    "(Goldberger et al. 2000), ODC-By 1.0; scored by a sleep technologist"
)


def n3_power(night: Night) -> Floats:
    """The mean over its N3 epochs, each of which has unit power in the slow wave's band."""
    flat = Spectrum(_HZ, np.zeros(len(_HZ)))
    predictor = PhasePredictor(night.rate_hz, phase_deg=0, ahead_s=0, prior=flat)
    powers = []
    for epoch, stage in enumerate(night.stages.tolist(), 1):
        predictor.push(night.samples_uv[predictor.position : int(epoch * EPOCH_S * night.rate_hz)])
        if stage == "N3":
            hz, power_db = predictor.latest_spectrum()
            powers.append(10 ** (np.interp(_HZ, hz, power_db) / 10))
    return np.asarray(np.mean(powers, axis=0))


def mean_spectrum(powers: Sequence[Floats]) -> Spectrum:
    return Spectrum(_HZ, np.round(10 * np.log10(np.mean(powers, axis=0)), 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nights", type=Path, nargs="+", help="one a person")
    parser.add_argument("--credit", default=_CREDIT)
    arguments = parser.parse_args()
    nights = [read_night(path) for path in sorted(arguments.nights, key=lambda path: path.name)]
    spectrum = mean_spectrum([n3_power(night) for night in nights])
    fields = {
        "about": "The mean spectrum of scored N3, from which the phase predictor starts",
        "credit": arguments.credit,
        "nights": [night.name for night in nights],
        "epochs": sum(int(np.sum(night.stages == "N3")) for night in nights),
        "made_by": "python -m benchmarks.cues.spectrum NIGHT.edf...",
        "hz_and_db": np.column_stack(spectrum).tolist(),
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items())
    SPECTRUM_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Wrote {SPECTRUM_FILE}.")


if __name__ == "__main__":
    main()

"""Peak memory and time of `rtstage stage` on long recordings of many signals.

    python -m benchmarks.large_file [--format edf|bdf|csv] [--hours 6 24] [--signals 90]

The recording is noise, written to a temporary folder: 24 hours of 90 signals take 4 GB as EDF,
6 GB as BDF and 12 GB as CSV. Runs on Linux and macOS.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np

assert sys.platform != "win32"

RATE_HZ = 256
MINUTE = 60 * RATE_HZ


def write_recording(path: Path, minutes: int, signals: int) -> None:
    """One minute over and over, so that the writer needs little memory itself."""
    noise_uv = np.random.default_rng(0).normal(0, 1, (signals, MINUTE)).cumsum(axis=1)
    labels = [*(f"E{number}" for number in range(1, signals)), "Fp1"]
    with path.open("wb") as file:
        if path.suffix == ".csv":
            file.write(",".join(["time", *labels]).encode() + b"\n")
            rows = [",".join(f"{value:.1f}" for value in row) for row in noise_uv.T]
            for first in range(0, minutes * MINUTE, MINUTE):
                lines = (f"{n / RATE_HZ:.3f},{row}\n" for n, row in enumerate(rows, first))
                file.write("".join(lines).encode())
            return
        minute = io.BytesIO()
        pairs = list(zip(noise_uv, labels, strict=True))
        if path.suffix == ".bdf":
            edfio.Bdf([edfio.BdfSignal(x, RATE_HZ, label=name) for x, name in pairs]).write(minute)
        else:
            edfio.Edf([edfio.EdfSignal(x, RATE_HZ, label=name) for x, name in pairs]).write(minute)
        content, header_bytes = minute.getvalue(), 256 * (signals + 1)
        file.write(content[:236] + b"%-8d" % (60 * minutes) + content[244:header_bytes])
        for _ in range(minutes):
            file.write(content[header_bytes:])


def measure(path: Path, minutes: int) -> tuple[float, float]:
    """The CPU seconds and the peak resident megabytes of the whole program."""
    out = path.with_suffix(".txt")
    command = [sys.executable, "-m", "rtstage", "stage", str(path), "--out", str(out)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status or len(out.read_text().split()) != 2 * minutes:
        raise SystemExit(f"Not every epoch was staged by: {' '.join(command)}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description="Memory and time on long, wide recordings.")
    parser.add_argument("--format", choices=["edf", "bdf", "csv"], default="edf")
    parser.add_argument("--hours", type=float, nargs="+", default=[6, 24])
    parser.add_argument("--signals", type=int, default=90)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"night.{options.format}"
        write_recording(path, 1, options.signals)
        measure(path, 1)  # compiles the kernels, if this is the first run after installing
        for hours in options.hours:
            minutes = round(60 * hours)
            write_recording(path, minutes, options.signals)
            started = time.perf_counter()
            cpu_s, peak_mb = measure(path, minutes)
            print(
                f"{options.format} {hours:g} h × {options.signals} signals at {RATE_HZ} Hz, "
                f"{path.stat().st_size / 1e9:.2f} GB: peak {peak_mb:.0f} MB, CPU {cpu_s:.1f} s, "
                f"elapsed {time.perf_counter() - started:.1f} s"
            )


if __name__ == "__main__":
    main()

"""Time to read a long Mind Monitor file, against `pandas.read_csv` of the same two columns.

    python -m benchmarks.text_speed [--hours 1] [--check]

The file is noise in Mind Monitor's 41 columns, with its bursts of stamps and its event rows.
rtstage also parses the times and finds the gaps; pandas leaves the times as text.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from rtstage.files.recordings.formats import open_recording

RATE_HZ = 256
MINUTE = 60 * RATE_HZ
MOST_TIMES_PANDAS = 1.5
SITES = ("TP9", "AF7", "AF8", "TP10")
BANDS = [f"{band}_{s}" for band in ("Delta", "Theta", "Alpha", "Beta", "Gamma") for s in SITES]
MOTION = [f"{sensor}_{axis}" for sensor in ("Accelerometer", "Gyro") for axis in "XYZ"]
NAMES = [
    *("TimeStamp", *BANDS, *(f"RAW_{site}" for site in SITES), "AUX_RIGHT"),
    *("Mellow", "Concentration", *MOTION, "HeadBandOn", *(f"HSI_{site}" for site in SITES)),
    *("Battery", "Elements"),
]


def write_mind_monitor(path: Path, minutes: int) -> None:
    random = np.random.default_rng(0)
    form = ",".join(["%.7f"] * 20 + ["%.5f"] * 7 + ["%.14f"] * 6) + ",1,1.0,1.0,1.0,1.0,15.00\n"
    numbers = random.normal(0, 1, (MINUTE, 33)) * np.r_[[0.5] * 20, [20] * 7, [1] * 6]
    numbers[:, 20:25] += 800
    rows = [form % tuple(row) for row in numbers]
    bursts = [f"{n // 12 * 12 / RATE_HZ + n % 12 * 2e-4:06.3f}" for n in range(MINUTE)]
    with path.open("w", encoding="ascii") as file:
        file.write(",".join(NAMES) + "\n")
        for minute in range(minutes):
            clock = f"{datetime(2024, 3, 1, 23) + timedelta(minutes=minute):%Y-%m-%d %H:%M}"
            for number, (second, row) in enumerate(zip(bursts, rows, strict=True)):
                file.write(f"{clock}:{second},{row}")
                if number % (3 * RATE_HZ) == 100:
                    file.write(f"{clock}:{second[:2]}{',' * 40}/muse/elements/blink\n")


def with_rtstage(path: Path) -> int:
    return sum(len(chunk) for chunk in open_recording(path).chunks())


def with_pandas(path: Path) -> int:
    return int(pd.read_csv(path, usecols=["TimeStamp", "RAW_AF7"])["RAW_AF7"].count())


def cpu_seconds(read: Callable[[Path], int], path: Path, minutes: int) -> float:
    started = time.process_time()
    if (count := read(path)) != minutes * MINUTE:
        raise SystemExit(f"{read.__name__} gave {count:,} samples, not {minutes * MINUTE:,}.")
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description="Reading text, against pandas.")
    parser.add_argument("--hours", type=float, default=1)
    parser.add_argument("--check", action="store_true", help="fail if the budget is missed")
    options = parser.parse_args()
    minutes = round(60 * options.hours)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "night.csv"
        write_mind_monitor(path, 1)
        with_rtstage(path)  # loads the kernels
        write_mind_monitor(path, minutes)
        megabytes = path.stat().st_size / 1e6
        readers = (with_rtstage, with_pandas)
        runs = [[cpu_seconds(read, path, minutes) for read in readers] for _ in range(3)]
    ours_s, pandas_s = np.median(runs, axis=0)
    print(
        f"Mind Monitor, {options.hours:g} h, {megabytes:.0f} MB, median CPU time of three: rtstage "
        f"{ours_s:.2f} s, pandas {pd.__version__} {pandas_s:.2f} s, ratio {ours_s / pandas_s:.2f}"
    )
    if options.check and ours_s > MOST_TIMES_PANDAS * pandas_s:
        raise SystemExit(f"Missed: at most {MOST_TIMES_PANDAS} times pandas.")


if __name__ == "__main__":
    main()

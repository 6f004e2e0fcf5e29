"""One side of `turns.py`. It uses only the public interface, so that any release can run it."""

import itertools
import sys
import time

import numpy as np

import rtstage

_RATE_HZ, _CHUNK, _PACED_CHUNKS = 256, 12, 7
_PACED_EPOCHS = 100  # from all over the night, as in `engine.py`
_LARGER_THAN_ANY_CACHE = 2**25  # doubles


def main(night_path: str) -> None:
    """Reads a task from each line, and prints the processor time that it took."""
    night = np.load(night_path)
    epochs = itertools.cycle(night[:: max(len(night) // _PACED_EPOCHS, 1)])
    paced_stager = rtstage.Stager(_RATE_HZ)
    clutter = np.ones(_LARGER_THAN_ANY_CACHE)
    for task in sys.stdin:
        if task.strip() == "night":
            stager, timed = rtstage.Stager(_RATE_HZ), night.ravel()
        else:
            stager, epoch = paced_stager, next(epochs)
            *paced, timed = epoch[-_PACED_CHUNKS * _CHUNK :].reshape(-1, _CHUNK)
            stager.push(epoch[: -_PACED_CHUNKS * _CHUNK])
            clutter += 1
            for chunk in paced:
                stager.push(chunk)
                time.sleep(_CHUNK / _RATE_HZ)
        started_s = time.process_time()
        stager.push(timed)
        print(time.process_time() - started_s, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])

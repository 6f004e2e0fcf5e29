import threading

import numpy as np

from rtstage.acquire.ring import Ring
from rtstage.acquire.timeline import Piece


def piece(first, count):
    return Piece(first, np.arange(first, first + count, dtype=float), False, 0.0, 0.0)


def drain(ring):
    pieces = []
    while not ring.is_spent:
        if taken := ring.get(1):
            pieces.append(taken)
    return pieces


def test_samples_pass_in_order_through_many_turns_of_the_ring():
    ring = Ring(100)

    def write():
        for first in range(0, 37_000, 370):
            ring.put(piece(first, 370))
        ring.close()

    writer = threading.Thread(target=write)
    writer.start()
    pieces = drain(ring)
    writer.join()
    assert np.array_equal(np.concatenate([p.samples for p in pieces]), np.arange(37_000))
    assert all(p.samples[0] == p.first_sample for p in pieces)


def test_an_overrun_is_counted_and_leaves_a_gap_of_its_length():
    ring = Ring(100)
    ring.put(piece(0, 130))
    ring.put(piece(130, 20))
    assert len(ring.get(0).samples) == 100
    ring.put(piece(150, 10))
    ring.close()
    last = drain(ring)[-1]
    assert ring.overrun_samples == 50
    assert (last.first_sample, last.samples[0]) == (150, 150)

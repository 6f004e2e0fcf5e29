"""Small gated recurrent networks (Cho et al. 2014), whose probabilities are averaged."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arithmetic import larger
from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.kernel import aligned, subroutine
from rtstage.core.step import KernelStep, Part

Singles = NDArray[np.float32]

_ZERO, _NO_FLOOR = np.float32(0), np.float32(-np.inf)  # a layer's outputs are rectified, or not
_IS_CARRIED = -1


class Recurrent(KernelStep):
    """Each network is rectified units, a GRU, rectified units over both, and a softmax.

    A layer is stored as (networks, inputs + 1, outputs), with its biases in the last row. The GRU's
    outputs are its reset gates, its update gates and its candidates.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        def layer(name: str, *shape: int) -> Singles:
            return aligned(part.take(name, *shape, dtype=np.float32))

        self._columns = part.take_indices("columns", -1, inputs)
        self._centre = part.take("centre", len(self._columns))
        embedding = layer("embedding", -1, len(self._columns) + 1, -1)
        networks, _, width = embedding.shape
        memory = layer("recurrence", networks, -1, -1).shape[1] - 1
        mixing = layer("mixing", networks, width + memory + 1, -1)
        self._layers = (
            embedding,
            layer("gates", networks, width + 1, 3 * memory),
            layer("recurrence", networks, memory + 1, 3 * memory),
            mixing,
            layer("output", networks, mixing.shape[2] + 1, -1),
        )
        if not networks:
            raise ValueError("it has no network")
        # Each network's hidden units, what the recurrence carries on from them, and _IS_CARRIED.
        self._state_length = networks * (4 * memory + 1)
        self.outputs = self._layers[-1].shape[2]

    def new_state(self) -> Floats:
        return np.zeros(self._state_length)

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        longest = max(length for layer in self._layers for length in layer.shape[1:])
        scratch = aligned(np.empty((6, longest), np.float32))
        fitted, lines = (self._columns, self._centre, *self._layers), len(self._layers[0])
        return [partial(_run, rows, state.reshape(lines, -1), *fitted, scratch, out)]


@fusable
def _run(
    rows: Floats,
    state: Floats,
    columns: NDArray[np.intp],
    centre: Floats,
    embedding: Singles,
    gates: Singles,
    recurrence: Singles,
    mixing: Singles,
    output: Singles,
    scratch: Singles,
    probabilities: Floats,
) -> None:
    """Given no rows, it does the recurrence for the next: nearly half of the weights."""
    networks, width, memory = len(embedding), embedding.shape[2], recurrence.shape[1] - 1
    inputs, units, fresh, carried = scratch[0], scratch[1], scratch[2], scratch[3]
    mixed, scores = scratch[4], scratch[5, : output.shape[2]]
    hidden = units[width:]
    for network in range(networks):
        kept = state[network]
        for k in range(memory):
            hidden[k] = kept[k]
        for k in range(3 * memory):
            carried[k] = kept[memory + k]
        if not kept[_IS_CARRIED]:
            _dense(hidden, recurrence[network], carried, _NO_FLOOR)
        kept[_IS_CARRIED] = len(rows) == 0
        for index in range(len(rows)):
            if index:
                _dense(hidden, recurrence[network], carried, _NO_FLOOR)
            for k in range(len(columns)):
                inputs[k] = rows[index, columns[k]] - centre[k]
            _dense(inputs, embedding[network], units, _ZERO)
            _dense(units, gates[network], fresh, _NO_FLOOR)
            for k in range(memory):
                reset = _sigmoid(fresh[k] + carried[k])
                update = _sigmoid(fresh[memory + k] + carried[memory + k])
                drive = fresh[2 * memory + k] + reset * carried[2 * memory + k]
                candidate = 2 * _sigmoid(drive + drive) - 1  # tanh
                hidden[k] = candidate + update * (hidden[k] - candidate)
            _dense(units, mixing[network], mixed, _ZERO)
            _dense(mixed, output[network], scores, _NO_FLOOR)
            best, total = scores[0], 0.0
            for score in scores:
                best = larger(best, score)
            for k in range(len(scores)):
                scores[k] = math.exp(scores[k] - best)
                total += scores[k]
            for k in range(len(scores)):
                earlier = probabilities[index, k] if network else 0.0
                probabilities[index, k] = earlier + scores[k] / total / networks
        for k in range(memory):
            kept[k] = hidden[k]
        for k in range(3 * memory):
            kept[memory + k] = carried[k]


@subroutine
def _dense(inputs: Singles, weights: Singles, out: Singles, floor: np.float32) -> None:
    count, outputs = weights.shape[0] - 1, weights.shape[1]
    for column in range(outputs):
        out[column] = weights[count, column]
    for row in range(count):
        value = inputs[row]
        if value != 0:  # most rectified units are
            for column in range(outputs):
                out[column] += value * weights[row, column]
    for column in range(outputs):
        out[column] = out[column] if out[column] > floor else floor


@subroutine
def _sigmoid(value: np.float32) -> np.float32:
    return np.float32(1) / (np.float32(1) + np.float32(math.exp(-value)))

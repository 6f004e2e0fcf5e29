"""Small gated recurrent networks (Cho et al. 2014), whose probabilities are averaged."""

import math

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats, Singles
from rtstage.core.kernel import kernel, subroutine
from rtstage.core.step import Part, Step


class Recurrent(Step):
    """Each network is rectified units, a GRU, rectified units over both, and a softmax.

    A layer is stored as (networks, inputs + 1, outputs), with its biases in the last row. The GRU's
    outputs are its reset gates, its update gates and its candidates.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        def layer(name: str, *shape: int) -> Singles:
            return part.take(name, *shape, dtype=np.float32)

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
        self._state_shape = networks, memory
        self.outputs = self._layers[-1].shape[2]

    def new_state(self) -> Singles:
        """Each network's hidden units."""
        return np.zeros(self._state_shape, np.float32)

    def apply(self, rows: Floats, state: Singles) -> Floats:
        probabilities = np.zeros((len(rows), self.outputs))
        _run_networks(rows, self._columns, self._centre, state, *self._layers, probabilities)
        return probabilities


@kernel
def _run_networks(
    rows: Floats,
    columns: NDArray[np.intp],
    centre: Floats,
    hidden_units: Singles,
    embedding: Singles,
    gates: Singles,
    recurrence: Singles,
    mixing: Singles,
    output: Singles,
    probabilities: Floats,
) -> None:
    networks = len(embedding)
    inputs = np.empty((networks, len(columns)), np.float32)
    for index in range(len(rows)):
        for network in range(networks):
            for k in range(len(columns)):
                inputs[network, k] = rows[index, columns[k]] - centre[k]
        embedded = _rectify(_dense(inputs, embedding))
        _update_gru(hidden_units, _dense(embedded, gates), _dense(hidden_units, recurrence))
        mixed = _rectify(_dense(_join(embedded, hidden_units), mixing))
        for scores in _dense(mixed, output):
            shares = _softmax(scores)
            for k in range(len(shares)):
                probabilities[index, k] += shares[k] / networks


# Units are (networks, units). The networks go in step, so that their waits for memory overlap.


@kernel
def _dense(inputs: Singles, weights: Singles) -> Singles:
    networks, _, width = weights.shape
    outputs = np.empty((networks, width), np.float32)
    for network in range(networks):
        for column in range(width):
            outputs[network, column] = weights[network, -1, column]
    for row in range(inputs.shape[1]):
        for network in range(networks):
            value = inputs[network, row]
            if value != 0:  # most rectified units are zero, and their weights need not be read
                for column in range(width):
                    outputs[network, column] += value * weights[network, row, column]
    return outputs


@subroutine
def _rectify(units: Singles) -> Singles:
    for network in range(len(units)):
        for k in range(units.shape[1]):
            units[network, k] = units[network, k] if units[network, k] > 0 else 0
    return units


@subroutine
def _update_gru(hidden_units: Singles, of_inputs: Singles, of_hidden_units: Singles) -> None:
    networks, size = hidden_units.shape
    for network in range(networks):
        hidden = hidden_units[network]
        of_input, of_hidden = of_inputs[network], of_hidden_units[network]
        for k in range(size):
            reset = _sigmoid(of_input[k] + of_hidden[k])
            update = _sigmoid(of_input[size + k] + of_hidden[size + k])
            drive = of_input[2 * size + k] + reset * of_hidden[2 * size + k]
            candidate = 2 * _sigmoid(drive + drive) - 1  # tanh(drive)
            hidden[k] = candidate + update * (hidden[k] - candidate)


@subroutine
def _join(first: Singles, second: Singles) -> Singles:
    networks, size = first.shape
    joined = np.empty((networks, size + second.shape[1]), np.float32)
    for network in range(networks):
        for k in range(joined.shape[1]):
            joined[network, k] = first[network, k] if k < size else second[network, k - size]
    return joined


@subroutine
def _softmax(scores: Singles) -> Floats:
    best, total, shares = scores[0], 0.0, np.empty(len(scores))
    for score in scores:
        best = score if score > best else best
    for k in range(len(scores)):
        shares[k] = math.exp(scores[k] - best)
        total += shares[k]
    for k in range(len(scores)):
        shares[k] /= total
    return shares


@subroutine
def _sigmoid(value: np.float32) -> np.float32:
    return np.float32(1) / (np.float32(1) + np.float32(math.exp(-value)))

"""Fits recurrent networks with JAX, by truncated backpropagation through time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError
from rtstage.training.samples import Labels

try:
    import jax
    import jax.numpy as jnp
    import optax
except ImportError as error:
    raise InputError(
        "Training the recurrent network needs JAX, which is optional. Install it with `pip install "
        "jax optax`, or leave --recipe out to fit a forest."
    ) from error

Layers = dict[str, Any]  # each (inputs + 1, outputs), with the biases last

_WIDTH, _MEMORY, _MIXED = 64, 64, 48
_LANES, _RUN_EPOCHS = 64, 64  # a batch; the state is carried from each to the next
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 0.004, 0.1, 0.2
EPOCHS_AN_UPDATE = _LANES * _RUN_EPOCHS


class Run(NamedTuple):
    """Consecutive epochs."""

    rows: NDArray[np.float32]
    labels: Labels
    weights: NDArray[np.float32]
    continues: NDArray[np.bool_]  # False where a night begins


def fit_networks(
    draw: Callable[[], Run],
    projections: NDArray[np.float32],
    classes: int,
    *,
    updates: int,
    seed: int,
) -> dict[str, Floats]:
    """Each layer of all the networks. Each sees the same rows, times its own projection."""
    rng = np.random.default_rng(seed)
    schedule = optax.warmup_cosine_decay_schedule(0, _LEARNING_RATE, updates // 20, updates)
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0), optax.adamw(schedule, weight_decay=_WEIGHT_DECAY)
    )

    def update(
        layers: Layers, moments: Any, hidden: Any, projection: Any, batch: Run, masks: Any
    ) -> Any:
        batch = batch._replace(rows=batch.rows @ projection)
        gradients, hidden = jax.grad(_loss, has_aux=True)(layers, hidden, batch, masks)
        changes, moments = optimiser.update(gradients, moments, layers)
        return optax.apply_updates(layers, changes), moments, hidden

    starts = [_first_layers(projection.shape[1], classes, rng) for projection in projections]
    networks = [(s, optimiser.init(s), np.zeros((_LANES, _MEMORY), np.float32)) for s in starts]
    # Drawing from a stock of dropout masks costs far less than making each anew.
    stock = ((rng.random((257, _LANES, _WIDTH + _MEMORY)) > _DROPOUT) / (1 - _DROPOUT)).astype("f4")
    compiled = jax.jit(update)
    for _, batch in zip(range(updates), _batches(draw), strict=False):
        networks = [
            compiled(*network, projection, batch, stock[rng.integers(len(stock), size=_RUN_EPOCHS)])
            for network, projection in zip(
                jax.block_until_ready(networks), projections, strict=True
            )
        ]
    layers = {name: np.array([network[0][name] for network in networks]) for name in starts[0]}
    layers["embedding"][:, :-1] = projections @ layers["embedding"][:, :-1]
    return layers


def forward(layers: Layers, hidden: Any, batch: Run, masks: Any) -> tuple[Any, Any]:
    """The scores, as (epochs, lanes, classes), and the last state."""

    def dense(values: Any, name: str) -> Any:
        return values @ layers[name][:-1] + layers[name][-1]

    def cell(hidden: Any, step: tuple[Any, Any]) -> tuple[Any, Any]:
        fresh, continues = step
        hidden = hidden * continues[:, None]
        carried, gated = dense(hidden, "recurrence"), 2 * _MEMORY
        reset, update = jnp.split(jax.nn.sigmoid(fresh[:, :gated] + carried[:, :gated]), 2, axis=1)
        candidate = jnp.tanh(fresh[:, gated:] + reset * carried[:, gated:])
        hidden = candidate + update * (hidden - candidate)
        return hidden, hidden

    units = jax.nn.relu(dense(batch.rows, "embedding")) * masks[..., :_WIDTH]
    hidden, history = jax.lax.scan(cell, hidden, (dense(units, "gates"), batch.continues))
    both = jnp.concatenate((units, history * masks[..., _WIDTH:]), axis=-1)
    return dense(jax.nn.relu(dense(both, "mixing")), "output"), hidden


def _loss(layers: Layers, hidden: Any, batch: Run, masks: Any) -> tuple[Any, Any]:
    scores, hidden = forward(layers, hidden, batch, masks)
    right = jax.nn.one_hot(batch.labels, scores.shape[-1]) * batch.weights[..., None]
    return -(jax.nn.log_softmax(scores) * right).sum() / (batch.weights.sum() + 1e-6), hidden


def _first_layers(inputs: int, classes: int, rng: np.random.Generator) -> Layers:
    shapes = {
        "embedding": (inputs, _WIDTH),
        "gates": (_WIDTH, 3 * _MEMORY),
        "recurrence": (_MEMORY, 3 * _MEMORY),
        "mixing": (_WIDTH + _MEMORY, _MIXED),
        "output": (_MIXED, classes),
    }
    layers = {
        name: np.vstack((rng.normal(0, shape[0] ** -0.5, shape), np.zeros(shape[1])), dtype="f4")
        for name, shape in shapes.items()
    }
    layers["recurrence"] /= 2
    layers["gates"][-1, _MEMORY : 2 * _MEMORY] = np.linspace(-1, 4, _MEMORY)  # memories of 1 to 50
    return layers


def _batches(draw: Callable[[], Run]) -> Iterator[Run]:
    """Each lane is one night after another."""
    lanes: list[Sequence[Any]] = [draw() for _ in range(_LANES)]
    while True:
        for index, lane in enumerate(lanes):
            while len(lane[0]) < _RUN_EPOCHS:
                more: Sequence[Any] = draw()
                lane = lanes[index] = [np.concatenate(x) for x in zip(lane, more, strict=True)]
        by_field = zip(*lanes, strict=True)
        yield Run(*(np.stack([x[:_RUN_EPOCHS] for x in field], axis=1) for field in by_field))
        lanes = [[field[_RUN_EPOCHS:] for field in lane] for lane in lanes]

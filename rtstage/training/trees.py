"""Fits forests and boosted trees with scikit-learn, and flattens them for the kernel."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier

from rtstage.classify.trees import LEAF
from rtstage.result import Floats
from rtstage.step import Part
from rtstage.training.samples import Fitted, Labels, Samples

_TREES = 100
_ROWS_PER_TREE = 40_000
_COLUMNS_PER_SPLIT = 10
_ROUNDS = 160
_BOOSTED_COLUMNS, _TRIAL_ROWS = 120, 20_000
_HALF_PRECISION_LEAVES = 100_000  # above this, size matters more than the fourth decimal
_NEVER = -30.0  # the score of a class that was not in the training data


def fit_forest(samples: Samples) -> Fitted:
    rows = min(len(samples.rows), _ROWS_PER_TREE)
    forest = RandomForestClassifier(
        _TREES,
        min_samples_leaf=3 if rows < _ROWS_PER_TREE // 3 else 5,
        max_features=min(_COLUMNS_PER_SPLIT, math.ceil(samples.rows.shape[1] / 3)),
        max_samples=rows,
        random_state=samples.seed,
        n_jobs=-1,
    )
    return Fitted(flatten_forest(forest.fit(samples.rows, samples.labels), len(samples.classes)))


def fit_boosted(samples: Samples) -> Fitted:
    """A round's cost grows with the columns, so a short trial first picks those worth having."""
    kept = np.arange(samples.rows.shape[1])
    if len(kept) > _BOOSTED_COLUMNS:
        step = len(samples.rows) // _TRIAL_ROWS + 1
        trial = _boost(samples.rows[::step], samples.labels[::step], samples.seed, _ROUNDS // 8)
        used = flatten_boosted(trial, len(samples.classes)).arrays["features"]
        splits = np.bincount(used[used != LEAF], minlength=len(kept))
        kept = np.argsort(-splits, kind="stable")[:_BOOSTED_COLUMNS]
    boosted = _boost(samples.rows[:, kept], samples.labels, samples.seed, _ROUNDS)
    arrays = dict(flatten_boosted(boosted, len(samples.classes)).arrays)
    arrays["features"] = np.append(kept, LEAF).astype(np.int16)[arrays["features"]]
    return Fitted(Part("boosted", arrays))


def _boost(rows: Floats, labels: Labels, seed: int, rounds: int) -> Any:
    return HistGradientBoostingClassifier(
        learning_rate=min(12 / rounds, 0.3),
        max_iter=rounds,
        min_samples_leaf=min(200, max(len(rows) // 200, 2)),
        l2_regularization=10,
        max_features=0.2,
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    ).fit(rows.astype(np.float32), labels)


def flatten_forest(forest: Any, classes: int) -> Part:
    trees = []
    for tree in (estimator.tree_ for estimator in forest.estimators_):
        values = np.zeros((tree.node_count, classes))
        values[:, forest.classes_] = tree.value[:, 0]
        features = np.where(tree.children_left < 0, LEAF, tree.feature)
        trees.append(
            _breadth_first(
                features, tree.threshold, tree.children_left, tree.children_right, values
            )
        )
    return Part("forest", _join(trees))


def flatten_boosted(boosted: Any, classes: int) -> Part:
    # With two classes there is one tree a round, and it scores the second class.
    scored = boosted.classes_[-boosted.n_trees_per_iteration_ :]
    trees = []
    for predictors in boosted._predictors:
        for label, nodes in zip(scored, (p.nodes for p in predictors), strict=True):
            values = np.zeros((len(nodes), classes))
            values[:, label] = nodes["value"]
            features = np.where(nodes["is_leaf"], LEAF, nodes["feature_idx"])
            trees.append(
                _breadth_first(
                    features, nodes["num_threshold"], nodes["left"], nodes["right"], values
                )
            )
    baseline = np.full(classes, _NEVER)
    baseline[boosted.classes_] = 0
    baseline[scored] = boosted._baseline_prediction.ravel()
    return Part("boosted", _join(trees) | {"baseline": baseline})


def _breadth_first(
    features: NDArray[Any],
    thresholds: NDArray[Any],
    left: NDArray[Any],
    right: NDArray[Any],
    values: NDArray[Any],
) -> tuple[NDArray[Any], ...]:
    levels = [np.array([0])]
    while len(parents := levels[-1][features[levels[-1]] != LEAF]):
        levels.append(np.column_stack((left[parents], right[parents])).ravel())
    order = np.concatenate(levels)
    splits = features[order] != LEAF
    return features[order], thresholds[order[splits]], values[order[~splits]]


def _join(trees: list[tuple[NDArray[Any], ...]]) -> dict[str, NDArray[Any]]:
    features, thresholds, values = map(np.concatenate, zip(*trees, strict=True))
    # Rounded down, so that single-precision values go the same way as in scikit-learn.
    single = thresholds.astype(np.float32)
    single = np.where(single > thresholds, np.nextafter(single, np.float32(-np.inf)), single)
    return {
        "sizes": np.array([len(tree[0]) for tree in trees]),
        "features": features.astype(np.int16),
        "thresholds": single,
        "values": values.astype(np.float16 if len(values) > _HALF_PRECISION_LEAVES else np.float32),
    }

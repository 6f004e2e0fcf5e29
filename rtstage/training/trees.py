"""Fits forests and boosted trees with scikit-learn, and flattens them for the kernel."""

import math
from typing import Any

import numpy as np
import sklearn
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier

from rtstage.classify.trees import LEAF, Boosted
from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError
from rtstage.core.step import Part
from rtstage.training.samples import Fitted, Labels, Samples

_TREES = 100
_ROWS_PER_TREE = 40_000
_COLUMNS_PER_SPLIT = 10
_ROUNDS = 160
_BOOSTED_COLUMNS, _TRIAL_ROWS = 120, 20_000
_HALF_PRECISION_LEAVES = 100_000  # above this, size matters more than the fourth decimal
_NEVER = -30.0  # the score of a class that was not in the training data


def fit_forest(samples: Samples, *, trees: int = _TREES, leaf: int = 5) -> Fitted:
    rows = min(len(samples.rows), _ROWS_PER_TREE)
    forest = RandomForestClassifier(
        trees,
        min_samples_leaf=3 if rows < _ROWS_PER_TREE // 3 else leaf,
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
    rounds, first_scores = _boosted_internals(boosted)
    trees = []
    for one_round in rounds:
        for label, (is_leaf, feature, threshold, left, right, value) in zip(
            scored, one_round, strict=True
        ):
            values = np.zeros((len(value), classes))
            values[:, label] = value
            trees.append(
                _breadth_first(np.where(is_leaf, LEAF, feature), threshold, left, right, values)
            )
    baseline = np.full(classes, _NEVER)
    baseline[boosted.classes_] = 0
    baseline[scored] = first_scores
    part = Part("boosted", _join(trees) | {"baseline": baseline})
    # What is private can also change its meaning, and keep its name.
    rows = np.random.default_rng(0).normal(0, 3, (50, boosted.n_features_in_)).astype(np.float32)
    ours = Boosted(part, rows.shape[1]).apply(rows.astype(np.float64), np.empty(0))
    if not np.allclose(ours[:, boosted.classes_], boosted.predict_proba(rows), atol=0.01):
        raise _changed_internals("they give other probabilities")
    return part


def _boosted_internals(boosted: Any) -> tuple[list[list[list[NDArray[Any]]]], Floats]:
    """Each round's trees, and the scores before the first. scikit-learn keeps both private."""
    fields = ("is_leaf", "feature_idx", "num_threshold", "left", "right", "value")
    try:
        rounds, first_scores = boosted._predictors, boosted._baseline_prediction  # noqa: SLF001
        nodes = [[[tree.nodes[field] for field in fields] for tree in trees] for trees in rounds]
        return nodes, first_scores.ravel()
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _changed_internals(str(error)) from error


def _changed_internals(how: str) -> InputError:
    return InputError(
        f"scikit-learn {sklearn.__version__} keeps boosted trees in a form that rtstage cannot "
        f"read: {how}. Use --classifier forest, or install an earlier scikit-learn."
    )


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

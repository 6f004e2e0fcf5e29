"""A model, and its file: an `.npz` of arrays plus JSON metadata. Nothing is pickled."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from rtstage.core.arguments import as_number
from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError
from rtstage.core.npz import read_npz
from rtstage.core.registry import load
from rtstage.core.stages import CLASSES, coarsen
from rtstage.core.step import Part, Series, Smoother, State, Step
from rtstage.features.sets import EPOCH_SECONDS_RANGE, columns_of, sets_of

FORMAT_VERSION = 1

KINDS = {
    "log_power": "features.log_power.LogPower",
    "context": "features.context.Context",
    "steady_context": "features.steady_context.SteadyContext",
    "affine": "classify.linear.Affine",
    "added_axes": "classify.linear.AddedAxes",
    "forest": "classify.trees.Forest",
    "boosted": "classify.trees.Boosted",
    "knn": "classify.knn.Neighbours",
    "recurrent": "classify.recurrent.Recurrent",
    "branch": "classify.blend.Branch",
    "blend": "classify.blend.Blend",
    "forward": "classify.hmm.Forward",
    "unsmoothed": "classify.hmm.Unsmoothed",
    "towards_normal": "published.common.steps.QuantileTransform",
    "nearest": "published.common.steps.Nearest",
    "patterns": "published.prakash.stage.Patterns",
    "profile": "published.prakash.stage.Profile",
    "gaussian_hmm": "published.sofroniev.stage.GaussianHmm",
    "vote": "published.kianzad.stage.Vote",
    "svm": "published.sousa.stage.Svm",
    "median": "published.sousa.stage.TrailingMedian",
    "rules": "published.goncalves.stage.Rules",
}

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the models inside the package; a checkout keeps them at the top.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "models"


@dataclass(frozen=True, slots=True)
class ModelState:
    """All that a night has taught a model so far."""

    context: State
    classifier: State
    smoother: State

    def copy(self) -> "ModelState":
        return ModelState(self.context.copy(), self.classifier.copy(), self.smoother.copy())


class Model:
    """Columns in, class probabilities out, through a chain of steps. Holds no night's state.

    Attributes:
        context: The steps before the classifier: usually the context, and perhaps a transform.
        classifier: Gives each class's probability.
        smoother: Usually the HMM's forward step.
        steps: Those of the context, and then the classifier.
    """

    def __init__(self, name: str, metadata: Mapping[str, Any], parts: Sequence[Part]) -> None:
        self.name = name
        self.metadata = dict(metadata)
        self.parts = tuple(parts)
        self.classes: tuple[str, ...] = tuple(metadata["classes"])
        self.columns: tuple[str, ...] = tuple(metadata["columns"])
        self.epoch_seconds = int(metadata["epoch_seconds"])
        shortest_s, longest_s = EPOCH_SECONDS_RANGE
        if self.classes not in CLASSES.values():
            raise ValueError("its classes are unknown")
        if not shortest_s <= self.epoch_seconds <= longest_s:
            raise ValueError(f"its epochs are {self.epoch_seconds} s long")
        self.steps: list[Step] = []
        width = len(self.columns)
        for part in parts:
            self.steps.append(build_step(part, width))
            width = self.steps[-1].outputs
        smoother = self.steps.pop()
        if not self.steps or not isinstance(smoother, Smoother) or width != len(self.classes):
            raise ValueError("it does not end in one probability a class")
        self.context = Series(self.steps[:-1])
        self.classifier = self.steps[-1]
        self.smoother = smoother

    def new_state(self) -> ModelState:
        return ModelState(
            self.context.new_state(), self.classifier.new_state(), self.smoother.new_state()
        )

    def patterns(self, columns: Floats | None) -> tuple[str, ...] | None:
        """A pattern library reads the columns themselves, so it can only be the first step."""
        return None if columns is None else self.steps[0].patterns(columns)

    def __deepcopy__(self, memo: object) -> "Model":
        return self  # it never changes

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.name, self.metadata, self.parts)

    def write(self, file: IO[bytes]) -> None:
        header = self.metadata | {
            "format": FORMAT_VERSION,
            "steps": [part.kind for part in self.parts],
        }
        arrays = {"metadata": np.frombuffer(json.dumps(header).encode(), np.uint8)}
        for index, part in enumerate(self.parts):
            arrays |= {f"{index}.{name}": array for name, array in part.arrays.items()}
        np.savez_compressed(file, allow_pickle=False, **arrays)


def build_step(part: Part, inputs: int) -> Step:
    if part.kind not in KINDS:
        raise ValueError(f'it has a "{part.kind}" step, which needs a newer rtstage')
    step: Step = load(KINDS[part.kind])(part, inputs)
    return step


def run_steps(parts: Sequence[Part], rows: Floats) -> Floats:
    """One night's rows through these steps."""
    for part in parts:
        step = build_step(part, rows.shape[1])
        rows = step.apply(rows, step.new_state())
    return rows


def classes_to_report(model_name: str, most: int, class_count: int | None) -> tuple[str, ...]:
    count = most if class_count is None else as_number(class_count, "classes")
    if count not in range(2, most + 1):
        raise InputError(
            f"The model {model_name} has {most} classes, so --classes can be 2 to {most}, "
            f"not {class_count!r}."
        )
    return CLASSES[int(count)]


def merge_matrix(model: Model, class_count: int | None) -> tuple[tuple[str, ...], Floats]:
    """The classes to report, and the matrix that adds the model's probabilities up into them."""
    classes = classes_to_report(model.name, len(model.classes), class_count)
    merge = [[coarsen(own, classes) == merged for merged in classes] for own in model.classes]
    return classes, np.array(merge, float)


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.npz"))


def load_model(model: "str | os.PathLike[str] | Model | None") -> Model:
    """A bundled model by name, or a model file."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike | None):
        raise InputError(
            f"A model is a name or a path, not {type(model).__name__}. Give a file that "
            f"`rtstage train` wrote, or one of: {', '.join(bundled_names())}."
        )
    name = "default" if model is None else os.fspath(model)
    path = BUNDLED / f"{name}.npz" if name in bundled_names() else Path(name)
    if not path.is_file():
        raise InputError(
            f'There is no model "{name}". Give a file that `rtstage train` wrote, or one of: '
            f"{', '.join(bundled_names())}."
        )
    try:
        return Model(name, *read_model_file(name, path))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OSError) as error:
        raise InputError(
            f"The model {path} is damaged or unreadable: {error}. Copy it again, or make one with "
            "`rtstage train`."
        ) from error


def read_model_file(name: str, path: Path) -> tuple[dict[str, Any], list[Part]]:
    """Its metadata and its parts, with no step built yet."""
    arrays = read_npz(path)
    if "metadata" not in arrays:
        raise InputError(f"{name} is no rtstage model. Make one with `rtstage train`.")
    metadata = json.loads(arrays["metadata"].tobytes())
    if (version := metadata.pop("format")) > FORMAT_VERSION:
        raise InputError(
            f"The model {name} has format {version}, which is newer than this rtstage reads "
            f"({FORMAT_VERSION}). Upgrade rtstage."
        )
    parts = [Part.within(kind, f"{i}.", arrays) for i, kind in enumerate(metadata.pop("steps"))]
    unknown = set(metadata["columns"]) - set(columns_of(sets_of(metadata["columns"])))
    if unknown:
        raise InputError(f"The model {name} needs the feature {min(unknown)}. Upgrade rtstage.")
    return metadata, parts

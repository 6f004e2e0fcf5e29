"""A model, and its file: an `.npz` of arrays plus JSON metadata. Nothing is pickled."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from rtstage.errors import InputError
from rtstage.features.sets import EPOCH_SECONDS_RANGE, columns_of, sets_of
from rtstage.stages import CLASSES
from rtstage.step import Part, Smoother, Step

FORMAT_VERSION = 1

# A kind's module is imported only when a model uses it.
KINDS = {
    "context": "features.context.Context",
    "affine": "classify.linear.Affine",
    "added_axes": "classify.linear.AddedAxes",
    "forest": "classify.trees.Forest",
    "boosted": "classify.trees.Boosted",
    "knn": "classify.knn.Neighbours",
    "blend": "classify.blend.Blend",
    "towards_normal": "classify.normal.TowardsNormal",
    "patterns": "classify.patterns.Patterns",
    "profile": "classify.nearest.Profile",
    "nearest": "classify.nearest.Nearest",
    "svm": "classify.svm.Svm",
    "rules": "classify.rules.Rules",
    "vote": "classify.vote.Vote",
    "gaussian_hmm": "classify.gaussians.GaussianHmm",
    "forward": "classify.hmm.Forward",
    "median": "classify.trailing.TrailingMedian",
    "unsmoothed": "classify.trailing.Unsmoothed",
}

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the models inside the package; a checkout keeps them at the top.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "models"


class Model:
    """Columns in, class probabilities out, through a chain of steps. Holds no night's state."""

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
        if not isinstance(smoother, Smoother) or width != len(self.classes):
            raise ValueError("it does not end in one probability a class")
        self.smoother = smoother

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
    module, _, name = KINDS[part.kind].rpartition(".")
    step: Step = getattr(import_module(f"rtstage.{module}"), name)(part, inputs)
    return step


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.npz"))


def load_model(model: "str | os.PathLike[str] | Model") -> Model:
    """A bundled model by name, or a model file."""
    if isinstance(model, Model):
        return model
    name = os.fspath(model)
    path = BUNDLED / f"{name}.npz" if name in bundled_names() else Path(name)
    if not path.is_file():
        raise InputError(
            f'There is no model "{name}". Give a file that `rtstage train` wrote, or one of: '
            f"{', '.join(bundled_names())}."
        )
    advice = "Copy it again, or make one with `rtstage train`."
    try:
        with path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise InputError(f"{path} is damaged, or is no rtstage model. {advice}")
            file.seek(0)
            return _read(name, file)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OSError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"The model {path} is damaged or unreadable: {error}. {advice}") from error


def _read(name: str, file: IO[bytes]) -> Model:
    with np.load(file, allow_pickle=False) as archive:
        if "metadata" not in archive:
            raise InputError(f"{name} is no rtstage model. Make one with `rtstage train`.")
        metadata = json.loads(archive["metadata"].tobytes())
        if (version := metadata.pop("format")) > FORMAT_VERSION:
            raise InputError(
                f"The model {name} has format {version}, which is newer than this rtstage reads "
                f"({FORMAT_VERSION}). Upgrade rtstage."
            )
        kinds = metadata.pop("steps")
        parts = [Part.within(kind, f"{index}.", archive) for index, kind in enumerate(kinds)]
    unknown = set(metadata["columns"]) - set(columns_of(sets_of(metadata["columns"])))
    if unknown:
        raise InputError(f"The model {name} needs the feature {min(unknown)}. Upgrade rtstage.")
    return Model(name, metadata, parts)

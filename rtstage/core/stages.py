"""Stage names, and how finer sets of stages merge into coarser ones."""

ARTEFACT = "ART"
UNSCORED = "UNS"
UNUSABLE = (ARTEFACT, UNSCORED)

# Sets 2 to 5 use YASA's words.
CLASSES: dict[int, tuple[str, ...]] = {
    2: ("W", "SLEEP"),
    3: ("W", "NREM", "REM"),
    4: ("W", "LIGHT", "DEEP", "REM"),
    5: ("W", "N1", "N2", "N3", "REM"),
    6: ("W", "S1", "S2", "S3", "S4", "REM"),
}

_COARSER = {
    "S1": "N1",
    "S2": "N2",
    "S3": "N3",
    "S4": "N3",
    "N1": "LIGHT",
    "N2": "LIGHT",
    "N3": "DEEP",
    "LIGHT": "NREM",
    "DEEP": "NREM",
    "NREM": "SLEEP",
    "REM": "SLEEP",
}


def coarsen(stage: str, classes: tuple[str, ...]) -> str | None:
    """The class that contains `stage`; None where `classes` is too fine to say.

    ART and UNS belong to every set.
    """
    current: str | None = stage
    while current is not None and current not in classes and current not in UNUSABLE:
        current = _COARSER.get(current)
    return current

"""One night's files, and how to read them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from rtstage.files.hypnogram import NIGHT_EPOCHS
from rtstage.files.recording import check_rate_option, signal_file
from rtstage.files.stage_labels import Vocabulary
from rtstage.files.units import check_unit_options

TABLE_SUFFIX = ".npz"
SIGNAL_SUFFIXES = (".edf", ".bdf", ".xdf", ".rec")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Reading:
    """The options of the command line, or of a manifest's row."""

    channel: str | None = None
    unit: str | None = None
    scale: float | None = None
    rate: float | None = None
    codes: str | None = None
    column: str | None = None
    line_seconds: float | None = None

    def check(self) -> None:
        """A bad option gets one refusal, not one a night."""
        check_unit_options(self.unit, self.scale)
        check_rate_option(self.rate)
        Vocabulary(self.codes)


@dataclass(frozen=True)
class Source:
    path: Path  # a recording, a night folder or a feature table
    name: str
    reading: Reading
    hypnogram: Path | None = None
    subject: str | None = None  # None where a table is to say, or the name does not
    manifest: Path | None = None  # that lists it
    trim_wake: bool = False

    @property
    def is_table(self) -> bool:
        return self.path.suffix.lower() == TABLE_SUFFIX

    @property
    def files(self) -> list[Path]:
        """Those that its table is made from."""
        if self.hypnogram is None:
            return [signal_file(self.path)]
        stages = self.hypnogram / NIGHT_EPOCHS if self.hypnogram.is_dir() else self.hypnogram
        return [signal_file(self.path), stages]


def inputs_of(sources: Iterable[Source]) -> list[Path]:
    """Every file that an output must not replace."""
    return [path for source in sources for path in (*source.files, source.manifest) if path]

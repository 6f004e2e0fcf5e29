"""The morning report."""

from pathlib import Path

from rtstage.outputs.report.document import write_document
from rtstage.outputs.report.night import night_from_folder

__all__ = ["write_report"]


def write_report(folder: Path, out_path: Path) -> None:
    """Write a night folder's report, from the stages that it stores."""
    write_document(night_from_folder(folder), out_path)

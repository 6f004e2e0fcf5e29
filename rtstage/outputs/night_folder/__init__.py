"""The night folder: what `live` records, and what `report` and `--resume` read back."""

from rtstage.outputs.night_folder.reader import EEG_FILE, RecordedNight, holds_night, read_night

__all__ = ["EEG_FILE", "RecordedNight", "holds_night", "read_night"]

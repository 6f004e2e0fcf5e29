"""The output that records the night folder."""

from rtstage.files.night_folder.writer import NightWriter
from rtstage.outputs.base import Output


class Recorder(NightWriter, Output):
    name = "recording"
    patience_s = 30.0
    outlasts_os_errors = True

import json
from dataclasses import replace
from datetime import datetime

import numpy as np

from rtstage.core.arrays import SECOND
from rtstage.core.lines import json_line, plain_line
from rtstage.core.result import Result

RESULT = Result(
    121, 3630.0, 30.0, "N2", {"W": 0.1, "N2": 0.9}, 0.999, ("hum",), np.zeros(30, SECOND)
)


def test_a_plain_line_never_rounds_quality_up_to_perfect():
    line = plain_line(replace(RESULT, time=datetime(2024, 3, 1, 23, 20, 30)))
    assert line.split() == ["121", "1:00:30", "23:20:30", "N2", "90%", "quality", "99%", "hum"]


def test_an_unusable_epoch_shows_no_confidence():
    assert plain_line(replace(RESULT, stage="ART")).split()[2:4] == ["ART", "-"]


def test_a_json_line_names_its_recording_only_if_asked():
    assert json.loads(json_line(RESULT)) == RESULT.to_dict()
    assert json.loads(json_line(RESULT, recording="a\n.edf"))["recording"] == "a\n.edf"

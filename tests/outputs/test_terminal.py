import io
from datetime import UTC, datetime

import numpy as np
import pytest
from rich.console import Console

from rtstage.core.result import NightInfo
from rtstage.outputs.terminal import TerminalView
from rtstage.senders.simulator import simulate_night
from rtstage.stager import TappedStager


@pytest.mark.parametrize(("width", "classes"), [(80, 5), (40, 4), (12, 2)])
def test_the_view_fits_its_terminal_and_shows_names_as_text(width, classes):
    stager, screen = TappedStager(100, classes=classes), io.StringIO()
    view = TerminalView(Console(file=screen, width=width))
    started = datetime(2026, 1, 1, 23, tzinfo=UTC)
    view.start(NightInfo("[red]\x1b[2J", "Fp1", 100, "default", stager.classes, 30, started, None))
    stager.listen(view.block)
    samples = simulate_night(rate_hz=100, stages=["W", "N2", "N3"] * 30).samples_uv
    for result in stager.push(np.append(samples, np.full(4000, np.nan))):
        view.result(result)
    view.close()

    lines = screen.getvalue().splitlines()
    assert max(map(len, lines)) <= width
    assert "\x1b" not in screen.getvalue()
    assert {line.split()[0] for line in lines[5:-1]} == {*stager.classes, "UNS"}
    if width == 80:
        assert "[red]" in lines[0]
        assert "UNS  no signal  epoch 90, next in 2" in lines[2]

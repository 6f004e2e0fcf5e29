from types import SimpleNamespace

import pytest

from rtstage.acquire.source import clock_s
from rtstage.core.cue import Cue
from rtstage.outputs.cues import player
from rtstage.outputs.cues.player import CuePlayer
from rtstage.outputs.cues.sound import Booking

CUE = Cue(onset=40.0, phase=0.0, sham=False, amplitude_uv=50.0)


def outcomes(speaker, *ahead_s):
    """For each cue, how long after its planned time it was given; None if it was dropped."""
    found = []
    playing = CuePlayer(
        speaker,
        give=lambda _, planned_s: found.append(clock_s() - planned_s),
        drop=lambda _: found.append(None),
    )
    for each_s in ahead_s:
        playing.play(CUE, clock_s() + each_s)
    playing.close()
    return found, playing.failure


def speaker(*, sounds=True, queued_s=0.0):
    def book(planned_s, is_silent):
        return Booking(planned_s, is_silent, has_begun=sounds)

    made = SimpleNamespace(name="card", book=book, is_working=sounds, close=lambda: None, tries=[])
    made.free_from_s, made.reopen = clock_s() + queued_s, lambda: made.tries.append(1)
    return made


def test_a_cue_is_never_early_and_one_that_is_past_is_dropped(monkeypatch):
    monkeypatch.setattr(player, "TOLERANCE_S", 60)
    (past, due), failure = outcomes(None, -0.001, 0.4)
    assert past is None and due > -0.002 and failure is None


@pytest.mark.parametrize(("output", "is_given"), [(None, False), (speaker(), True)])
def test_a_thread_that_wakes_late_gives_only_what_has_sounded(monkeypatch, output, is_given):
    monkeypatch.setattr(player, "TOLERANCE_S", -1)
    assert (outcomes(output, 0.3)[0] != [None]) == is_given


def test_a_cue_within_the_outputs_latency_is_dropped():
    assert outcomes(speaker(queued_s=1), 0.3) == ([None], None)


def test_a_dead_output_gives_no_cue_is_reported_and_is_tried_again():
    dead = speaker(sounds=False)
    found, failure = outcomes(dead, 0.3, 0.4)
    assert found == [None, None] and "has stopped" in failure and len(dead.tries) == 1

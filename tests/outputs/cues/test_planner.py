import numpy as np
import pytest

from rtstage import InputError
from rtstage.core.stages import CLASSES
from rtstage.outputs.cues.rule import parse_cue_rule
from tests.outputs.cues.waves import errors_deg, onsets, plan, slow_waves

WAVES_UV = slow_waves(128)


def test_a_rule_has_the_documented_defaults_and_takes_every_condition():
    usual = parse_cue_rule(["n3"], CLASSES[5])
    assert (usual.phase_deg, usual.lead_s, usual.gap_s, usual.sham_share) == (0, 0.05, 2, 0)
    rule = parse_cue_rule(["DEEP, p=0.8,hold,Phase=-45,lead=0.1,gap=3,sham=0.5,seed=7"], CLASSES[6])
    assert (rule.stages, rule.min_probability, rule.phase_deg) == (("S3", "S4"), 0.8, -45)
    assert (rule.lead_s, rule.gap_s, rule.sham_share, rule.seed) == (0.1, 3, 0.5, 7)


@pytest.mark.parametrize(
    ("texts", "delay_s", "words"),
    [
        (["N3,phase=up"], 0, "degrees"),
        (["N3,phase=nan"], 0, "degrees"),
        (["N3,lead=50"], 0, "seconds from 0 to 0.5"),
        (["N3,gap=-1"], 0, "seconds"),
        (["N3,sham=50"], 0, "share from 0 to 1"),
        (["N3,volume=1"], 0, "sham=0.5"),
        (["ART"], 0, "no wave"),
        (["N3", "N2"], 0, "one --cue"),
        (["N3"], 40, "from 0 to 0.45 seconds"),
        (["N3"], -0.1, "--cue-delay"),
        (["N3"], np.nan, "--cue-delay"),
    ],
)
def test_a_bad_rule_is_refused_with_the_remedy(texts, delay_s, words):
    with pytest.raises(InputError, match=words):
        parse_cue_rule(texts, CLASSES[5], delay_s=delay_s)


def test_cues_come_only_after_a_result_that_meets_the_rule():
    onsets_s = onsets(plan(WAVES_UV, stages="N2 N3 W ART N3 N3"))
    assert set((onsets_s - 0.05) // 30) == {2, 5}


@pytest.mark.parametrize("gap_s", [0, 2, 3])
def test_cues_keep_the_gap_and_no_more(gap_s):
    gaps_s = np.diff(onsets(plan(WAVES_UV, f"N3,gap={gap_s}")))
    assert max(gap_s, 1) <= gaps_s.min() < gap_s + 1.2  # a wave lasts 1.1 s


def test_the_headbands_delay_is_foretold_like_the_lead():
    delayed_s = onsets(plan(WAVES_UV, "N3,phase=180", delay_s=0.15))
    assert delayed_s == pytest.approx(onsets(plan(WAVES_UV, "N3,phase=180,lead=0.2")))
    assert abs(errors_deg(WAVES_UV, 128, delayed_s[:-2], 180).mean()) < 6


def test_sham_is_a_seeded_share_of_the_same_cues():
    real, once, again, other = (
        plan(WAVES_UV, f"N3,gap=0{more}")
        for more in ("", ",sham=0.3", ",sham=0.3", ",sham=0.3,seed=1")
    )
    assert list(onsets(real)) == list(onsets(once)) == list(onsets(other))
    assert once == again != other
    assert not any(cue.sham for cue in real)
    assert np.mean([cue.sham for cue in once + other]) == pytest.approx(0.3, abs=0.1)
    assert all(cue.sham for cue in plan(WAVES_UV, "N3,sham=1"))


def test_poor_contact_stops_cues_at_once():
    first_s = next(int(onset) for onset in onsets(plan(WAVES_UV)) if onset > 62 and onset % 1 > 0.1)
    onsets_s = onsets(plan(WAVES_UV, poor_s={first_s}))
    assert not any((first_s + 0.1 < onsets_s) & (onsets_s < 90))
    assert onsets_s[-1] > 150


def test_no_cue_sounds_outside_the_clock_window():
    onsets_s = onsets(plan(WAVES_UV, "N3,gap=0,lead=0.5,between=23:01-23:02"))
    assert 60 < onsets_s[0] < 70 and 110 < onsets_s[-1] < 120

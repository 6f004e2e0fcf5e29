"""Files from real recorders, against other readers."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rtstage
from rtstage.core.options import SignalOptions
from rtstage.core.stages import CLASSES, coarsen
from rtstage.files.hypnograms.hypnogram import read_hypnogram
from rtstage.files.recordings.formats import open_recording
from tests.files.support import samples_of

# The channel taken, and then the number of epochs or the reason for refusing.
RECORDINGS = {
    "devices/clock_resets.xdf": ("0", 17),
    "devices/empty_streams.xdf": ("ch:00", "1 Hz"),
    "devices/mind-monitor.csv": ("RAW_AF7", 1),
    "devices/minimal.xdf": ("0", "10 Hz"),
    "devices/muselsl.csv": ("AF7", 2),
    "devices/openbci-gui-railed.txt": ("EXG Channel 0", "one epoch needs 30 s"),
    "devices/openbci-gui-v4.txt": ("EXG Channel 0", 1),
    "devices/openbci-gui-v6.txt": ("EXG Channel 0", 1),
    "devices/tgam-fp1-sleep.edf": ("Fp1", 118),
    "edf/duplicate_channel_labels.edf": ("EEG F1-Ref", "one epoch needs 30 s"),
    "edf/nox-a1-90-signals.edf": ("F3-M2", 4),
    "edf/short_psg.bdf": ("EEG Fpz-Cz", 10),
    "edf/short_psg.edf": ("EEG Fpz-Cz", 10),
    "edf/test.bdf": ("Fpz", "one epoch needs 30 s"),
    "edf/test_stim_channel.edf": ("sine 1 Hz", 20),
    "edf/test_uneven_samp.edf": ("3Hz +5/-5 V", 3),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_each_is_staged_or_refused_for_a_true_reason(data, name):
    channel, outcome = RECORDINGS[name]
    assert open_recording(data / name).channel == channel
    if isinstance(outcome, int):
        assert len(rtstage.stage(data / name)) == outcome
    else:
        with pytest.raises(rtstage.InputError, match=outcome):
            rtstage.stage(data / name)


@pytest.mark.parametrize("name", [name for name in RECORDINGS if name.endswith((".edf", ".bdf"))])
def test_values_agree_with_mne(data, name):
    import mne

    label = RECORDINGS[name][0]
    raw = mne.io.read_raw(data / name, include=[label], verbose="error")
    # This test file really is in volts, which no EEG amplitude would suggest.
    unit = "V" if "uneven" in name else None
    assert_allclose(samples_of(data / name, unit=unit), raw.get_data()[0] * 1e6, atol=1e-6)


@pytest.mark.parametrize("name", ["clock_resets.xdf", "minimal.xdf"])
def test_values_agree_with_pyxdf(data, name):
    import pyxdf

    (stream,), _ = pyxdf.load_xdf(data / "devices" / name, [{"type": "EEG"}])
    samples = samples_of(data / "devices" / name, channel="1", unit="uV")
    assert_array_equal(samples[~np.isnan(samples)], stream["time_series"][:, 1])
    # pyxdf starts a segment only after a second or more.
    gap_lengths = np.diff(np.flatnonzero(np.diff(np.isnan(samples))))[::2]
    assert np.count_nonzero(gap_lengths > 3) == len(stream["info"]["segments"]) - 1


@pytest.mark.parametrize(
    ("name", "skipped", "column", "rate"),
    [
        ("muselsl.csv", 1, 2, 256),
        ("mind-monitor.csv", 1, 22, 256),
        ("openbci-gui-v4.txt", 6, 1, 250),
        ("openbci-gui-v6.txt", 5, 1, 250),
        ("openbci-gui-railed.txt", 5, 1, 250),
    ],
)
def test_text_files_have_every_sample_and_no_false_gap(data, name, skipped, column, rate):
    path = data / "devices" / name
    values = np.genfromtxt(path, delimiter=",", skip_header=skipped, usecols=column)
    assert open_recording(path).rate_hz == rate
    assert_array_equal(samples_of(path), values[~np.isnan(values)])


@pytest.mark.parametrize(("number", "rate"), [(1, 100), (2, 200)])
def test_dreams_excerpts_match_their_hypnograms(data, number, rate):
    recording = open_recording(
        data / f"dreams-spindles/excerpt{number}.txt", SignalOptions(rate=rate)
    )
    path = data / f"dreams-spindles/Hypnogram_excerpt{number}.txt"
    assert (recording.duration_s, recording.unit.name) == (1800, "uV")
    assert len(read_hypnogram(path, codes="dreams-rk").per_epoch(30, recording.duration_s)) == 60


@pytest.mark.parametrize(
    ("name", "options", "epochs", "rem"),
    [
        ("SC4001EC-Hypnogram.edf", {}, 2880, 125),
        ("ST7132JR-Hypnogram.edf", {}, 853, 216),
        ("HypnogramAASM_subject1.txt", {"codes": "dreams"}, 961, 113),
        ("sub-02_hypno_30s.txt", {}, 98, 0),
        ("boas/sub-1_task-Sleep_acq-psg_events.tsv", {"codes": "boas"}, 915, 87),
        ("boas/sub-1_task-Sleep_acq-psg_events.tsv", {"codes": "boas", "column": "6"}, 915, 97),
    ],
)
def test_hypnograms(data, name, options, epochs, rem):
    stages = Counter(read_hypnogram(data / "hypnograms" / name, **options).per_epoch(30))
    assert (stages.total(), stages["REM"]) == (epochs, rem)


def test_the_ucddb_codes_give_the_published_stages(data):
    coded = read_hypnogram(data / "hypnograms/ucddb018_stage.txt", codes="ucddb").per_epoch(30)
    words = (data / "nights/ucddb018.hypnogram.txt").read_text().split()
    assert [coarsen(stage, CLASSES[5]) for stage in coded] == words

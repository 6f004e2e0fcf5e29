import pytest

from rtstage import InputError
from rtstage.core.channels import choose_channel


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["TP9", "AF7", "AF8", "TP10", "Right AUX"], "AF7"),
        (["RAW_TP10", "RAW_AF8", "RAW_AF7"], "RAW_AF7"),
        (["EEG Pz-Oz", "EOG horizontal", "EEG Fpz-Cz"], "EEG Fpz-Cz"),
        (["C3-M2", "F3 Impédance", "F3", "F3-M2 (Imp)", "F3-M2"], "F3-M2"),
        (["F3-M2", "Fp2", "Fp1-M2"], "Fp1-M2"),
        (["PSG_F3", "HB_2", "HB_1", "HB_IMU_1"], "HB_1"),
        (["Fp1 EOG", "ECG", "O1", "C4A1"], "C4A1"),
        (["Secondary Timestamp", "Status", "AUX", "probe", "EXG 1"], "EXG 1"),
        (["", ""], "0"),
    ],
)
def test_the_default_is_the_eeg_nearest_the_forehead(labels, expected):
    assert choose_channel(labels, None).label == expected


@pytest.mark.parametrize(
    ("wanted", "index", "minus"),
    [
        ("fpz-cz", 3, None),
        ("EEG FPZ", 1, None),
        ("1", 4, None),
        ("2", 2, None),
        ("Cz-Fpz", 2, 1),
        ("Fpz-Cz - C3", 3, 0),
        ("0-2", 0, 2),
    ],
)
def test_a_label_wins_over_an_index_or_a_difference(wanted, index, minus):
    choice = choose_channel(["EEG C3-REF", "Fpz", "Cz", "EEG Fpz-Cz", "1"], wanted)
    assert (choice.index, choice.minus) == (index, minus)


def test_unsuitable_channels_are_taken_only_by_name():
    assert choose_channel(["Fp1", "C3"], None, unsuitable={0}).label == "C3"
    assert choose_channel(["Fp1", "C3"], "Fp1", unsuitable={0}).label == "Fp1"


@pytest.mark.parametrize("wanted", [None, "Fp1", "2", "-1", "", "ECG-Fp1"])
def test_a_refusal_lists_the_channels(wanted):
    with pytest.raises(InputError, match=r'--channel.*0 "ECG", 1 "Status"'):
        choose_channel(["ECG", "Status"], wanted)


def test_a_channel_less_itself_is_refused():
    with pytest.raises(InputError, match="itself"):
        choose_channel(["Fp1", "Fp2"], "Fp1-0")

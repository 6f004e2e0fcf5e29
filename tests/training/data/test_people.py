import pytest

from rtstage.training.data.people import describe_people, group_people, person_in


def grouped(names):
    people, doubts = group_people({person_in(name) for name in names.split()})
    return " ".join(people[person_in(name)] for name in names.split()), " ".join(doubts)


@pytest.mark.parametrize(
    ("names", "people"),
    [
        ("P01N1 P01N2 P02N1", "P01 P01 P02"),
        ("AB12n1 AB12n2 annNight1 annNight2", "AB12 AB12 ann ann"),
        ("ann_baseline Ann_recovery sham_bob stim_bob", "Ann Ann bob bob"),
        ("2024-03-01_ann 2024-03-02_2230_ann night1_bob", "ann ann bob"),
        ("subject_1_1 subject_1_2 subject_2_1 P07_x P07b", "subject_1 subject_1 subject_2 P07 P07"),
        ("mros-visit1-aa0001 mros-visit2-aa0001", "mros-aa0001 mros-aa0001"),
        ("shhs1-200001 shhs2-200001 shhs1-200002", "shhs-200001 shhs-200001 shhs-200002"),
    ],
)
def test_names_that_say_which_night_are_one_persons(names, people):
    assert grouped(names) == (people, "")


@pytest.mark.parametrize(
    "names",
    [
        "subject_1 subject_2",
        "tgam01 tgam02",
        "control_1 control_2 patient_1 patient_2",
        "subject_a subject_b",
        "mesa-sleep-0001 mesa-sleep-0002",
        "n1 n2 SN001 SN002 01-03-0001 01-03-0002",
        "ann anna bob",
    ],
)
def test_numbered_people_stay_apart(names):
    assert grouped(names) == (names, "")


@pytest.mark.parametrize(
    ("names", "people", "doubt"),
    [
        ("ann_1 ann_2", "ann ann", "ann_1 and ann_2 are taken for one person's"),
        ("ann ann_2 bob", "ann ann bob", "ann and ann_2 are taken for one person's"),
        ("ann-01 ann-02 bob-01", "ann ann bob", "ann-01 and ann-02 are taken for one person's"),
        ("tgam_01 tgam_02", "tgam_01 tgam_02", "are taken for different people"),
        ("osa_1 osa_12", "osa_1 osa_12", "are taken for different people"),
        ("ann1 ann2", "ann1 ann2", "ann1 and ann2 are taken for different people"),
        ("ann_hot ann_cold", "ann_hot ann_cold", "are taken for different people"),
    ],
)
def test_a_doubtful_grouping_is_said_with_the_next_step(names, people, doubt):
    found, doubts = grouped(names)
    assert found == people
    assert doubt in doubts
    assert '"subject" column' in doubts


def test_many_people_fit_on_a_line():
    nights_of = {"ann": list("abcde")} | {f"p{n}": [f"p{n}"] for n in range(50)}
    assert describe_people(nights_of) == (
        "ann (a, b, c and 2 more); one night each: p0, p1, p2, p3, p4, p5 and 44 more"
    )

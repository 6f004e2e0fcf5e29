import sys

import pytest

from rtstage import InputError
from rtstage.files.atomic import atomic_write


def test_the_file_appears_only_when_it_is_whole(tmp_path):
    target = tmp_path / "new" / "out.csv"
    with atomic_write(target) as partial:
        partial.write_text("whole")
        assert not target.exists()
    assert [path.read_text() for path in target.parent.iterdir()] == ["whole"]


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "out") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["night", "link", ".", "night/below"])
def test_inputs_and_folders_are_never_replaced(tmp_path, name):
    night = tmp_path / "night"
    night.write_text("precious")
    link = tmp_path / "link"
    (link.hardlink_to if sys.platform == "win32" else link.symlink_to)(night)  # needs no privilege
    with pytest.raises(InputError), atomic_write(tmp_path / name, inputs=[night]) as partial:
        partial.write_text("stages")
    assert night.read_text() == "precious"

import pytest

from rtstage import InputError
from rtstage.files.text.table import read_text_table
from tests.files.support import SAVED


@pytest.mark.parametrize("saved", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "t").write_bytes(SAVED[saved]("Recording,Subject ID\nA,ANDRÉ\nB,\nC,2\n"))
    table = read_text_table(tmp_path / "t")
    assert table.header == ["recording", "subject_id"]
    assert [row.cells for row in table.rows] == [["A", "ANDRÉ"], ["B", ""], ["C", "2"]]


def test_rows_keep_their_line_numbers_past_a_cell_of_two_lines(tmp_path):
    (tmp_path / "t").write_text('file,note\n\na.edf,"woke, then\nslept"\nb.edf\nc.edf,fine\n')
    assert read_text_table(tmp_path / "t").rows == [
        (3, ["a.edf", "woke, then slept"]),
        (5, ["b.edf", ""]),
        (6, ["c.edf", "fine"]),
    ]


@pytest.mark.parametrize("row", ["a,b,c", 'a,"b'])
def test_a_row_that_does_not_fit_is_refused_by_its_line(tmp_path, row):
    (tmp_path / "t").write_text(f"file,note\nx,y\n{row}\nx,y\n")
    with pytest.raises(InputError, match="Line 3"):
        read_text_table(tmp_path / "t")


def test_a_guessed_code_page_is_announced(tmp_path, caplog):
    (tmp_path / "t").write_text("file,subject\na.edf,André\n", encoding="cp1252")
    assert read_text_table(tmp_path / "t").rows == [(2, ["a.edf", "André"])]
    assert "line 2 is read as Windows-1252" in caplog.text

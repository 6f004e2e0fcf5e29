import pytest

from tests.live.support import Program


@pytest.fixture
def start(tmp_path):
    """Starts rtstage in the test's own folder, and sees that it does not outlive the test."""
    programs = []

    def start(*arguments, **options):
        programs.append(Program(*arguments, cwd=tmp_path, **options))
        return programs[-1]

    yield start
    for program in programs:
        program.kill()


@pytest.fixture
def live(start):
    def live(band, *more, out=None, **options):
        record = ["--out", out] if out else ["--no-record"]
        return start("live", "--stream", band.name, "--json", *record, *more, **options)

    return live

"""The page in real Chromium."""

import re
import shutil
from collections import Counter
from urllib.parse import urlsplit

import numpy as np
import pytest

from tests.live.support import Program, nap, unique, wait_until, write_edf
from tests.outputs.nights import block, epochs, night_info, result

playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
expect = playwright.expect
expect.set_options(timeout=120_000)

OFFLINE = (
    "--disable-background-networking --disable-component-update --disable-gpu --disable-quic "
    "--disable-sync --no-first-run"
)
PAINTED_SHARE = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let coloured = 0;
  for (let at = 0; at < data.length; at += 4) coloured += Math.abs(data[at] - data[at + 2]) > 30;
  return coloured / (data.length / 4);
}"""


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (path := next(found, None)) is None:
        pytest.skip("needs Chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=OFFLINE.split())


@pytest.fixture
def tab(browser):
    page = browser.new_page(viewport={"width": 360, "height": 740}, timezone_id="America/Denver")
    page.set_default_timeout(120_000)
    yield page
    page.close()


@pytest.fixture
def start(tmp_path):
    programs = []

    def start_program(*arguments):
        programs.append(Program(*arguments, cwd=tmp_path))
        return programs[-1]

    yield start_program
    for program in programs:
        program.kill()


def expect_epochs(tab, stages):
    counts = ", ".join(f"{count} {stage}" for stage, count in Counter(stages).items())
    expect(tab.locator("#hypnogram")).to_have_accessible_name(f"Hypnogram, in epochs: {counts}")


def test_a_replayed_night_appears_survives_a_reload_and_ends(tab, start, tmp_path):
    name = unique("<script>alert(1)</script><img src=x>")
    complaints, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda complaint: complaints.append(str(complaint)))
    tab.on("request", lambda request: requests.append(request.url))
    live = start(
        *("live", "--stream", name, "--wait", "inf", "--json", "--out", "night"),
        *(
            "--web",
            "--web-port",
            0,
            "--web-token",
            "sesame",
            "--on",
            "SLEEP",
            "--run",
            "echo asleep",
        ),
    )
    live.wait_for("token=sesame")
    url = re.search(r"http://\S+", live.notices)[0]
    tab.goto(url)
    expect(tab.locator("#state")).to_have_text("Waiting")

    hours = write_edf(tmp_path / "naps.edf", np.tile(nap(), 30))  # outlasts the test
    start("replay", hours, "--stream", name, "--speed", 60)
    live.wait_for(4)
    for is_reloaded in (False, True):
        if is_reloaded:
            tab.reload()
        expect(tab.locator("#state")).to_have_text("Live")
        expect(tab.locator("#source")).to_contain_text(name)
        expect(tab.locator("#confidence")).to_contain_text("% confidence")
        expect(tab.locator("#latency")).to_contain_text(" ms")
        for canvas in tab.locator("canvas").all():
            wait_until(lambda canvas=canvas: canvas.evaluate(PAINTED_SHARE) > 0.001)
    assert tab.evaluate("document.documentElement.scrollWidth") == 360

    live.wait_for(lambda: any(line["stage"] != "W" for line in live.lines))
    live.interrupt()
    expect(tab.locator("#banner")).to_contain_text("has ended")
    expect(tab.locator("#stage")).to_have_text(live.lines[-1]["stage"])
    expect_epochs(tab, [line["stage"] for line in live.lines])
    assert {urlsplit(request).netloc for request in requests} == {urlsplit(url).netloc}
    assert '"fired"' in (tmp_path / "night" / "triggers.jsonl").read_text()
    tab.goto((tmp_path / "night" / "report.html").as_uri())
    expect(tab.locator("header")).to_contain_text(name)
    assert complaints == []


def test_the_page_says_what_is_wrong_and_recovers_from_a_lost_connection(tab, serve):
    page = serve()
    page.start(night_info(classes=4, simulated=True))
    page.restore(None, epochs("W LIGHT ART", classes=4))
    page.block(block(90, 5, contact=True, hum=True, usable=False))
    page.result(result("DEEP", 95, classes=4))
    tab.goto(page.url)
    expect(tab.locator("#faults")).to_have_text("No skin contact · Mains hum")
    expect(tab.locator("#confidence")).to_have_text("90% confidence")
    expect(tab.locator("#totals")).to_have_text(re.compile("Since 23:00.*30 s unusable"))
    expect(tab.locator("#provisional")).to_be_visible()
    expect(tab.locator("#simulated")).to_be_visible()

    page.block(block(95, 25))
    page.result(result("ART", 120, classes=4))
    expect(tab.locator("#meaning")).to_have_text("Signal unusable")
    expect(tab.locator("#faults")).to_have_text("Good signal")
    expect(tab.locator("#confidence")).to_be_empty()
    expect(tab.locator("#provisional")).to_be_hidden()

    page.server.stop()  # without a goodbye, as in a crash
    expect(tab.locator("#state")).to_have_text("Connection lost")
    resumed = serve(port=urlsplit(page.url).port)
    resumed.start(night_info(classes=4))
    resumed.restore(None, epochs("W LIGHT ART ART REM", classes=4))
    expect(tab.locator("#state")).to_have_text("Live")
    expect_epochs(tab, ["W", "LIGHT", "ART", "ART", "REM"])


def test_a_problem_shows_as_text_while_it_lasts_and_a_loss_after_the_end(tab, serve):
    page = serve()
    page.start(night_info())
    tab.goto(page.url)
    page.problems(["The <b>disk</b> is full."])
    expect(tab.locator("#problems")).to_have_text("The <b>disk</b> is full.")
    page.problems([])
    expect(tab.locator("#problems")).to_be_hidden()
    page.problems(["Saved: 144 of 1,200 s."])
    page.connection("ended")
    expect(tab.locator("#state")).to_have_text("Ended")
    expect(tab.locator("#problems")).to_be_visible()

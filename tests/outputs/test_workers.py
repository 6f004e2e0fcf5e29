import logging
import threading

from rtstage.outputs.base import Output
from rtstage.outputs.workers import Outputs


class Listener(Output):
    def __init__(self):
        self.heard = []

    def connection(self, state):
        self.heard.append(state)


class Stuck(Output):
    name, patience_s = "stuck one", 0.05

    def __init__(self):
        self.release = threading.Event()

    def connection(self, state):
        self.release.wait()


class Broken(Output):
    name = "broken one"

    def connection(self, state):
        raise OSError(28, "No space left on device")


def test_a_stuck_or_broken_output_is_reported_once_and_the_others_get_everything(caplog):
    listener, stuck = Listener(), Stuck()
    outputs = Outputs([stuck, Broken(), listener])
    with caplog.at_level(logging.WARNING):
        for number in range(100):
            outputs.send("connection", number)
        outputs.close()
    stuck.release.set()
    assert listener.heard == [*range(100), "ended"]
    assert outputs.stuck == [stuck]
    assert outputs.losses == [
        "The stuck one got stuck, and missed the rest of the night.",
        "The broken one failed: No space left on device.",
    ]
    assert caplog.text.count("stuck one is stuck") == 1
    assert caplog.text.count("broken one failed: No space left on device") == 1

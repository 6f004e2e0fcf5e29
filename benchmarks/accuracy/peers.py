"""Other stagers, each at its best."""

import warnings
from collections.abc import Callable
from importlib.resources import files
from importlib.util import find_spec

import numpy as np

from benchmarks.accuracy.nights import Scored
from benchmarks.rival import as_raw, yasa_stages
from rtstage.core.stages import CLASSES

_GSSC_SAMPLES = 2560  # an epoch
_GSSC_STATE = (10, 1, 256)


def yasa_whole(night: Scored) -> list[str]:
    return yasa_stages(as_raw(night.epochs_uv.ravel(), night.rate_hz))


def yasa_live(night: Scored) -> list[str]:
    """At each epoch's end, the last answer of a run over the night so far."""
    return [yasa_whole(night.only(range(end + 1)))[-1] for end in range(len(night.stages))]


def gssc_live(night: Scored) -> list[str]:
    """An epoch at a time, with its state carried. Filter and scale have the whole night in view."""
    import torch

    signal_net, context_net = (
        torch.load(str(files("gssc.nets") / name), weights_only=False).eval()
        for name in ("sig_net_v1.pt", "gru_net_v1.pt")
    )
    raw = as_raw(night.epochs_uv.ravel(), night.rate_hz).filter(0.3, 30)
    signal = raw.resample(_GSSC_SAMPLES / 30, npad=0).get_data()[0]
    epochs = np.float32((signal - signal.mean()) / signal.std()).reshape(-1, 1, 1, _GSSC_SAMPLES)
    hidden, stages = torch.zeros(_GSSC_STATE), []
    with torch.no_grad(), warnings.catch_warnings(action="ignore"):
        for epoch in torch.tensor(epochs):
            summary = signal_net({"eeg": epoch}, rep_output="rep_only").swapaxes(-1, 1)
            scores, hidden = context_net(summary, hidden)
            stages.append(CLASSES[5][int(scores.argmax())])
    return stages


def installed() -> dict[str, Callable[[Scored], list[str]]]:
    peers = {"YASA, whole night": yasa_whole, "YASA, re-run live": yasa_live}
    return {**peers, "GSSC, live": gssc_live} if find_spec("gssc") else {**peers}

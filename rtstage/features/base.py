"""What a feature set is."""

from abc import ABC, abstractmethod

from rtstage.result import Block, Floats, Seconds


class FeatureSet(ABC):
    """Turns one epoch of filtered signal into columns, each named `SET_something`.

    A name that ends in `_energy`, `_variance`, `_activity` or `_power` is in µV², which tells
    the context to take its logarithm and allow for the gain.
    """

    names: tuple[str, ...]

    def __init__(self, epoch_seconds: int) -> None:
        self.epoch_seconds = epoch_seconds

    @abstractmethod
    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        """The columns of the latest epoch-long window, from scratch. Changes no state."""

    def observe(self, block: Block) -> None:  # noqa: B027
        """Every block of the night, for a set that looks back beyond its window."""

    def prepare(self, signal_uv: Floats, seconds_done: int) -> None:  # noqa: B027
        """Work ahead on the epoch so far; its first `seconds_done` seconds were seen before."""

    def finish(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        """As `compute`, for a window that `prepare` has seen whole."""
        return self.compute(signal_uv, seconds)

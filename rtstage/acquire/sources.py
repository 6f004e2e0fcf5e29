"""The kinds of live source, and their options. A new one is a field or two, and a line."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from rtstage.core.errors import InputError
from rtstage.core.options import Lan, Option, SignalOptions


class SourceKind(NamedTuple):
    finder: str  # the path of its `Finder`
    noun: str
    own_options: tuple[str, ...] = ()  # those that mean nothing without it


# By the option that names the source. The first is the default.
SOURCES = {
    "stream": SourceKind("acquire.lsl_source.StreamFinder", "an LSL stream"),
    "serial": SourceKind("acquire.serial_source.PortFinder", "a serial port", ("protocol", "baud")),
}
Protocol = Annotated[
    str | None,
    Option("NAME", "thinkgear, cyton, cyton-daisy, p2, chords, ascii, or by default auto."),
]
Baud = Annotated[int | None, Option("N", "The port's speed. Default: the usual ones.")]


@dataclass(frozen=True, kw_only=True)
class SourceOptions(SignalOptions):
    stream: Annotated[
        str | None, Option("NAME", "An LSL stream's name, type or source_id. Default: EEG.")
    ] = None
    serial: Annotated[str | None, Option("PORT", "A serial port or pyserial URL.")] = None
    protocol: Protocol = None
    baud: Baud = None
    wait: Annotated[
        float | None,
        Option(
            "SECONDS",
            "Give up if no source appears. Default: 30 for a stream, 0 for a port; inf never.",
        ),
    ] = None
    lan: Lan = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(named := self.named_sources) > 1:
            raise InputError(f"Give --{named[0]} or --{named[1]}, not both.")
        if self.wait is not None and not self.wait >= 0:
            raise InputError(f"--wait is in seconds, and cannot be {self.wait}.")

    @property
    def named_sources(self) -> list[str]:
        return [name for name in SOURCES if getattr(self, name)]

    def check_own_options(self) -> None:
        for name, kind in SOURCES.items():
            if not getattr(self, name) and any(getattr(self, own) for own in kind.own_options):
                flags = " and ".join(f"--{own.replace('_', '-')}" for own in kind.own_options)
                raise InputError(f"{flags} describe {kind.noun}. Name it with --{name}.")

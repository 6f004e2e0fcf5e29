"""Find the LSL stream that the user means."""

import re
import time
from typing import Any, NamedTuple

from rtstage.acquire import liblsl
from rtstage.core.errors import InputError

_FIRST_ANSWERS_S = 0.7  # by now every stream has answered, so a rival cannot be overlooked
_POLL_S = 0.05
_EEG_TYPES = ("eeg", "exg")


class Stream(NamedTuple):
    name: str
    type: str
    source_id: str
    uid: str  # new each time that the sender starts
    host: str
    channel_count: int
    rate_hz: float
    is_text: bool
    handle: Any

    @classmethod
    def of(cls, info: Any) -> "Stream":
        return cls(
            info.name(),
            info.type(),
            info.source_id(),
            info.uid(),
            info.hostname(),
            info.channel_count(),
            info.nominal_srate(),
            info.channel_format() == liblsl.load().cf_string,
            info,
        )

    def __str__(self) -> str:
        return f"{self.name} ({self.type or 'no type'})"


def list_streams(wait_s: float) -> list[Stream]:
    # All are fetched and matched here, because LSL's queries break on an apostrophe.
    return _sorted(liblsl.load().resolve_streams(wait_s))


def _sorted(infos: list[Any]) -> list[Stream]:
    return sorted(map(Stream.of, infos), key=lambda stream: stream[:4])


class Search:
    """Looks in liblsl's own threads, from its making until `close`."""

    def __init__(self, wanted: str, *, lan: bool) -> None:
        self.wanted, self._lan = wanted, lan
        self._resolver = liblsl.load(lan=lan).ContinuousResolver(forget_after=2.0)
        self._complete_at_s = time.monotonic() + _FIRST_ANSWERS_S
        self.seen: list[Stream] = []

    def find(self) -> Stream | None:
        """The one stream that matches, or None if there is none yet."""
        time.sleep(max(self._complete_at_s - time.monotonic(), 0))
        if self._matches():
            time.sleep(_POLL_S / 2)  # for the other answers to the same query
        else:
            time.sleep(_POLL_S)
        matches = self._matches()
        if len(matches) > 1:
            choices = "".join(
                f'\n  {stream}, source_id "{stream.source_id}", on {stream.host}'
                for stream in matches
            )
            raise InputError(
                f'{len(matches)} LSL streams match "{self.wanted}". '
                f"Give --stream the name or the source_id of one:{choices}"
            )
        return matches[0] if matches else None

    def not_found(self, waited_s: float) -> InputError:
        found = ", ".join(map(str, self.seen)) or "none"
        likely = [
            f'"{stream.name}"'
            for stream in self._sources()
            if not stream.is_text and re.search("eeg|exg", f"{stream.name} {stream.type}", re.I)
        ]
        advice = "Start the headband's bridge"
        if likely:
            advice = f"Give --stream {' or '.join(dict.fromkeys(likely))}"
        return InputError(
            f'No LSL stream named or typed "{self.wanted}" on '
            f"{'the network' if self._lan else 'this machine'} after {waited_s:g} s. "
            f"Found: {found}. {advice}"
            f"{'' if self._lan else ', or add --lan to search the network'}."
        )

    def close(self) -> None:
        self._resolver = None

    def _sources(self) -> list[Stream]:
        return [s for s in self.seen if not s.source_id.startswith(liblsl.OUTPUT_ID_PREFIX)]

    def _matches(self) -> list[Stream]:
        self.seen = _sorted(self._resolver.results())
        wanted, sources = self.wanted.casefold(), self._sources()
        matches = (
            [s for s in sources if s.name == self.wanted]
            or [s for s in sources if s.name.casefold() == wanted]
            or [s for s in sources if s.type.casefold() == wanted]
            or [s for s in sources if s.source_id and s.source_id.casefold() == wanted]
            or [s for s in sources if wanted == "eeg" and s.type.casefold() in _EEG_TYPES]
        )
        # A Muse's EEG, PPG and motion streams share one name.
        signals = [s for s in matches if not s.is_text and s.rate_hz > 0]
        return [s for s in signals if s.type.casefold() in _EEG_TYPES] or signals or matches

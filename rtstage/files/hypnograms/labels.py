"""Sleep stages as hypnogram files spell them."""

import re
from collections.abc import Iterable
from typing import NamedTuple
from unicodedata import normalize

from rtstage.core.errors import InputError
from rtstage.core.stages import ARTEFACT, UNSCORED

_SPELLINGS = {
    "W": "w wk wake awake wakefulness wach",
    "N1": "n1 nrem1 nonrem1",
    "N2": "n2 nrem2 nonrem2",
    "N3": "n3 nrem3 nonrem3 sws",
    "S1": "s1",
    "S2": "s2",
    "S3": "s3",
    "S4": "s4 n4 nrem4 nonrem4",
    "REM": "r rem",
    "LIGHT": "light",
    "DEEP": "deep",
    "NREM": "n nrem nonrem",
    "SLEEP": "s sleep asleep",
    ARTEFACT: "a art artefact artifact m mt mvt movement movementtime",
    UNSCORED: "? u uns unscored unknown undefined notscored n/a na nan",
}
_STAGE_OF = {word: stage for stage, words in _SPELLINGS.items() for word in words.split()}
_NUMBERED = {"0": "W", "1": "S1", "2": "S2", "3": "S3", "4": "S4"}  # after the word "stage"


class Preset(NamedTuple):
    codes: str
    line_seconds: float | None = None


PRESETS = {
    "yasa": Preset("0=W,1=N1,2=N2,3=N3,4=REM,-1=ART,-2=UNS"),
    "boas": Preset("0=W,1=N1,2=N2,3=N3,4=REM,8=UNS,-2=ART"),
    "rk": Preset("0=W,1=S1,2=S2,3=S3,4=S4,5=REM,6=ART,9=UNS"),
    "ucddb": Preset("0=W,1=REM,2=S1,3=S2,4=S3,5=S4,6=ART,7=UNS,8=UNS"),
    "dreams": Preset("5=W,4=REM,3=N1,2=N2,1=N3", line_seconds=5),
    "dreams-rk": Preset("5=W,4=REM,3=S1,2=S2,1=S3,0=S4", line_seconds=5),
}
CODES_HELP = 'Give --codes a list such as "0=W,1=N1,2=N2,3=N3,5=REM", or a preset:\n' + "\n".join(
    f"  {name:<10} {preset.codes}" for name, preset in PRESETS.items()
)


def stage_of_word(text: str) -> str | None:
    """The stage that a word names, in any usual spelling. A bare number names none."""
    word = re.sub(r"[\s_.:-]+", "", normalize("NFKC", text).casefold())
    if (staged := re.fullmatch(r"(?:sleep)?stage(.+)", word)) is not None:
        return _NUMBERED.get(staged[1]) or _STAGE_OF.get(staged[1])
    if (scored := re.fullmatch(r"(?:sleep)?(.+?)(?:sleep)?", word)) is not None:
        return _STAGE_OF.get(word) or _STAGE_OF.get(scored[1])  # "SLEEP-S2", "REM sleep"
    return None


def code_of(text: str) -> int | None:
    """The whole number that a cell holds, even if written 2.0 or 2.000e+00."""
    try:
        number = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return int(number) if number.is_integer() else None


class Vocabulary:
    """The usual words, and the user's --codes: presets and CODE=STAGE pairs, later ones winning."""

    def __init__(self, codes: str | None) -> None:
        self.line_seconds: float | None = None
        self._stage_of: dict[int | str, str] = {}
        for item in re.split("[,;]", codes) if codes is not None else ():
            if (preset := PRESETS.get(item.strip().casefold())) is not None:
                self.line_seconds = preset.line_seconds
                self._add(preset.codes.split(","))
            elif item.strip():
                self._add([item])

    def stage(self, text: str) -> str | None:
        return self._stage_of.get(_key(text)) or stage_of_word(text)

    def learn_from(self, texts: Iterable[str]) -> None:
        """Among W and R, as in "W 1 2 3 R", the numbers 1 to 4 can only be the NREM stages."""
        distinct = set(texts)
        numbers = {code_of(text) for text in distinct} - {None}
        if {"W", "REM"} <= {stage_of_word(text) for text in distinct} and numbers <= {1, 2, 3, 4}:
            self._stage_of = {1: "S1", 2: "S2", 3: "S3", 4: "S4", **self._stage_of}

    def refusal(self, text: str, place: str) -> InputError:
        if code_of(text) is None:
            return InputError(
                f'{place}: "{text[:40]}" is no sleep stage. Correct it, or say what it means, '
                f'as in --codes "{text[:40]}=UNS".'
            )
        if self._stage_of:
            return InputError(
                f"{place}: --codes does not say what {text} means. Check the preset, or add "
                f'",{text}=UNS" or another stage to it.'
            )
        return InputError(
            f'{place}: The stage is a number, "{text}", and data sets number them differently '
            f"(REM is 4, 5 or 1). {CODES_HELP}"
        )

    def _add(self, pairs: list[str]) -> None:
        for pair in pairs:
            code, _, word = pair.rpartition("=")
            stage = stage_of_word(word)
            if not code.strip() or stage is None:
                raise InputError(f'"{pair}" is neither a preset nor CODE=STAGE. {CODES_HELP}')
            self._stage_of[_key(code)] = stage


def _key(text: str) -> int | str:
    code = code_of(text)
    return text.strip().casefold() if code is None else code

"""Scorings in XML: the National Sleep Research Resource's, Profusion's and RemLogic's."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from rtstage.core.errors import InputError
from rtstage.files.hypnograms.labels import PRESETS
from rtstage.files.hypnograms.scoring import Entry, Scoring
from rtstage.files.text.clock import clock_seconds, elapsed_times
from rtstage.files.text.decoding import open_text

_MOST_CHARACTERS = 32 << 20
_MOST_TAGS = 2_000_000
_PROFUSION_CODES = PRESETS["rk"].codes + ",-1=UNS,10=ART"


def read_xml(path: Path) -> Scoring:
    root = _parse(path)
    if stages := root.findall(".//{*}SleepStages/{*}SleepStage"):
        epoch_s = _seconds(root, "EpochLength", "Its header", absent=30)
        entries = [
            Entry(f"Epoch {index + 1}", index * epoch_s, epoch_s, (stage.text or "?").strip())
            for index, stage in enumerate(stages)
        ]
        return Scoring(entries, "Profusion XML, <SleepStage>", codes=_PROFUSION_CODES)
    if events := root.findall(".//{*}ScoredEvent"):
        return Scoring(_nsrr_entries(events), "NSRR XML, <EventConcept>")
    if events := root.findall(".//{*}Event[{*}StartTime]"):
        return _remlogic_scoring(events)
    raise InputError(
        "It is XML with no stages as NSRR, Profusion or RemLogic write them. Export the stages "
        "as text or as EDF+ annotations."
    )


def _parse(path: Path) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    with open_text(path) as file:
        text = file.read(_MOST_CHARACTERS + 1)
    if len(text) > _MOST_CHARACTERS or text.count("<") > _MOST_TAGS:
        raise InputError(
            f"It is over {_MOST_CHARACTERS >> 20} MiB or {_MOST_TAGS:,} tags of XML, too much for "
            "a hypnogram. Export the stages alone."
        )
    try:
        root: Element = fromstring(text.strip("\ufeff\0\x1a \t\n"))
    except DefusedXmlException as error:
        raise InputError(
            "Its XML defines entities, which can expand without limit. Remove its DOCTYPE."
        ) from error
    except ParseError as error:
        raise InputError(f"Its XML is damaged ({error}). Export it again.") from error
    return root


def _nsrr_entries(events: list[Element]) -> list[Entry]:
    """Newer files say which events are stages."""
    numbered = list(enumerate(events, 1))
    stages = [pair for pair in numbered if "stag" in _text(pair[1], "EventType").casefold()]
    return [
        Entry(
            place := f"Event {number}",
            _seconds(event, "Start", place),
            _seconds(event, "Duration", place, absent=0),
            _text(event, "EventConcept") or _text(event, "Name"),
        )
        for number, event in stages or numbered
        if stages or _text(event, "Start")
    ]


def _remlogic_scoring(events: list[Element]) -> Scoring:
    entries = []
    for number, event in enumerate(events, 1):
        begins = clock_seconds(_text(event, "StartTime"))
        ends = clock_seconds(_text(event, "StopTime") or _text(event, "StartTime"))
        if begins is None or ends is None:
            raise InputError(f"Event {number} has no time that can be read.")
        entries.append(Entry(f"Event {number}", begins, ends - begins, _text(event, "Type")))
    onsets, start = elapsed_times([e.onset for e in entries], _text(events[0], "StartTime"))
    entries = [entry._replace(onset=onset) for entry, onset in zip(entries, onsets, strict=True)]
    return Scoring(entries, "RemLogic XML, <Type>", start=start)


def _text(element: Element, tag: str) -> str:
    return (element.findtext(f"{{*}}{tag}") or "").strip()


def _seconds(element: Element, tag: str, place: str, absent: float | None = None) -> float:
    text = _text(element, tag)
    try:
        return absent if absent is not None and not text else float(text.replace(",", "."))
    except ValueError:
        raise InputError(f'{place}: <{tag}> should be a number, not "{text[:40]}".') from None

"""An evaluation's words and tables, which the terminal and the page both show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rtstage.notices import printable
from rtstage.training.evaluation.figures import UNSTAGED, Figures

_UNDEFINED = "n/a"
_MOST_ROWS = 8
_AGREEMENT = {"accuracy": "Accuracy", "kappa": "Kappa", "macro_f1": "Macro-F1"}
_RATES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "f1": "F1",
    "roc_area": "ROC area",
}


class Listing(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def number(value: float | None, form: str = ".3f") -> str:
    return _UNDEFINED if value is None else format(value, form)


def subtitle(figures: Figures) -> str:
    nights, people = len(figures["nights"]), figures["subjects"]
    method = f"{figures['folds']} folds by person" if figures["folds"] else "Model"
    return (
        f"{method}: {figures['model']}. Channel {figures['channel'] or 'not named'}. "
        f"{nights} night{'s' * (nights > 1)} of {people} {'people' if people > 1 else 'person'}, "
        f"{figures['epochs']:,} scored epochs of {figures['epoch_seconds']} s."
    )


def headline(figures: Figures) -> Iterator[tuple[str, str, str]]:
    """Name, value and remark."""
    remark = "an interval needs two people"
    if interval := figures["kappa_interval"]:
        remark = f"95% by person: {interval[0]:.3f} to {interval[1]:.3f}"
    for key, name in _AGREEMENT.items():
        yield name, number(figures[key]), remark if key == "kappa" else ""
    yield "Calibration error", number(figures["calibration_error"]), ""


def leak_warning(figures: Figures) -> str | None:
    if not (seen := figures["trained_on"]):
        return None
    return (
        f"The model was trained on people whom it is scoring, {len(seen)} of {figures['subjects']} "
        f"({', '.join(seen[:3])}{', ...' * (len(seen) > 3)}), so these figures are better than a "
        "new person would get. Score other people, or cross-validate with --folds."
    )


def remarks(figures: Figures) -> Iterator[str]:
    if unstaged := figures["unstaged_epochs"]:
        yield f"Scored epochs that were ART or UNS, and count as wrong: {unstaged:,}."
    if unscored := figures["unscored_epochs"]:
        yield f"Epochs that the scorer left unscored, and are left out: {unscored:,}."
    if skipped := figures["skipped"]:
        yield f"Nights that were skipped: {', '.join(skipped)}."


def channels(figures: Figures) -> Listing:
    rows = [
        [
            own["channel"],
            *_agreement(own),
            " to ".join(map(number, own["kappa_interval"] or [None])),
            f"{own['unstaged_epochs']:,}",
        ]
        for own in figures["channels"]
    ]
    header = ["", *_AGREEMENT.values(), "Kappa, 95%", UNSTAGED]
    return Listing("Channels", header, rows, "On the same nights. All else is of the first.")


def stages(figures: Figures) -> Listing:
    rows = [
        [stage, f"{own['epochs']:,}", *(number(own[key]) for key in _RATES)]
        for stage, own in figures["stages"].items()
    ]
    return Listing("Stages", ["", "Epochs", *_RATES.values()], rows)


def confusion_counts(figures: Figures) -> tuple[list[str], list[list[int]]]:
    """The columns' names and the counts, with ART and UNS where there were any."""
    if not figures["unstaged_epochs"]:
        return list(figures["classes"]), figures["confusion"]
    pairs = zip(figures["confusion"], figures["stages"].values(), strict=True)
    return [*figures["classes"], UNSTAGED], [[*row, own["unstaged_epochs"]] for row, own in pairs]


def confusion(figures: Figures) -> Listing:
    names, counts = confusion_counts(figures)
    rows = [[name, *(f"{n:,}" for n in row)] for name, row in zip(names, counts, strict=False)]
    return Listing("Confusion", ["", *names], rows, "The scorer in rows, the model in columns.")


def decodings(figures: Figures) -> Listing:
    names = {
        "classifier": "Classifier alone",
        "live": "Live (forward HMM)" if figures["smoother"] == "forward" else "Live (no HMM)",
        "hindsight": "Hindsight (Viterbi)",
    }
    rows = [
        [names[name], *_agreement(own), number(own["changes_per_hour"], ".1f")]
        for name, own in figures["decodings"].items()
    ]
    rows.append(["Scorer", "", "", "", number(figures["scorer_changes_per_hour"], ".1f")])
    note = "Hindsight uses the whole night. Every other figure is of the live stages."
    return Listing("Decoding", ["", *_AGREEMENT.values(), "Changes/h"], rows, note)


def pairs(figures: Figures) -> Listing:
    rows = [
        [f"{own['truth']} as {own['stage']}", f"{own['epochs']:,}", f"{own['share_of_errors']:.1%}"]
        for own in figures["errors_by_pair"][:_MOST_ROWS]
    ]
    return Listing("Commonest errors", ["", "Epochs", "Of errors"], rows)


def distances(figures: Figures) -> Listing:
    rows = []
    for own in figures["errors_by_distance"]:
        end = {None: " or more", own["from"]: ""}.get(own["to"], f" to {own['to']}")
        shares = (number(own[key], ".1%") for key in ("error_rate", "share_of_errors"))
        rows.append([f"{own['from']}{end}", f"{own['epochs']:,}", *shares])
    return Listing(
        "Errors by distance from a stage change",
        ["Epochs away", "Epochs", "Wrong", "Of errors"],
        rows,
        "1 is the epoch on either side of a change of the scorer's.",
    )


def statistics(figures: Figures) -> Listing:
    errors = {
        "Sleep onset, min": figures["sleep_onset_error_min"],
        "Total sleep, min": figures["total_sleep_error_min"],
    }
    for stage, error in figures["stage_percent_error"].items():
        errors[f"{stage}, % of {'scored time' if stage == 'W' else 'sleep'}"] = error
    rows = [
        [
            name,
            number(own["mean"], "+z.1f"),
            number(own["mean_absolute"], ".1f"),
            str(own["nights"]),
        ]
        for name, own in errors.items()
    ]
    header = ["", "Mean", "Mean absolute", "Nights"]
    return Listing(
        "Errors in sleep statistics", header, rows, "The model's value minus the scorer's."
    )


def importance(figures: Figures, most: int = _MOST_ROWS) -> Listing:
    rows = [[name, f"{lost:z.3f}"] for name, lost in figures["importance"].items()]
    note = "When the input is shuffled within each night, on a sample of the nights."
    return Listing("Feature importance", ["", "Kappa lost"], rows[:most], note)


def nights(figures: Figures, most: int | None = _MOST_ROWS) -> Listing:
    ranked = sorted(figures["nights"], key=lambda own: own["accuracy"])[:most]
    rows = [[n["recording"], n["subject"], f"{n['epochs']:,}", *_agreement(n)] for n in ranked]
    title = "Nights" if len(rows) == len(figures["nights"]) else f"The {most} least accurate nights"
    return Listing(title, ["", "Person", "Epochs", *_AGREEMENT.values()], rows)


def as_text(figures: Figures) -> str:
    lines = [subtitle(figures), ""]
    lines += [f"{name:<18} {value}  {remark}" for name, value, remark in headline(figures)]
    lines += remarks(figures)
    parts = [stages, confusion, decodings, pairs, distances, statistics]
    listings = [channels(figures)] if "channels" in figures else []
    listings += [*(part(figures) for part in parts), importance(figures)]
    listings += [nights(figures)] * (len(figures["nights"]) > 1)
    for title, header, rows, note in (listing for listing in listings if listing.rows):
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines += ["", f"{title}. {note}" if note else title]
        for name, *cells in (header, *rows):
            aligned = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  ".join(["", name.ljust(widths[0]), *aligned]))
    return "\n".join(printable(x.rstrip()) for x in lines)


def _agreement(figures: Figures) -> list[str]:
    return [number(figures[key]) for key in _AGREEMENT]

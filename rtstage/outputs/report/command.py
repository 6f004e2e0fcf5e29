"""The work of `rtstage report`."""

import json
import logging
from dataclasses import asdict, replace
from pathlib import Path

from rtstage.classify.model import load_model
from rtstage.files.recording import open_recording, signal_file
from rtstage.offline import stager_for
from rtstage.outputs.batch import Settings
from rtstage.outputs.night_folder import read_night
from rtstage.outputs.night_folder.reader import METADATA_FILE
from rtstage.outputs.page import check_page_target
from rtstage.outputs.report.document import write_document
from rtstage.outputs.report.night import Night, night_from_folder, night_from_recording

logger = logging.getLogger(__name__)

_AS_STORED = Settings(channel=None, unit=None, scale=None, rate=None, model="", classes=None)


def make_report(source: Path, settings: Settings, *, out: Path | None, as_json: bool) -> None:
    """An empty `settings.model` means that none was asked for."""
    is_stored = source.is_dir() and settings == _AS_STORED
    if out is None and not as_json:
        out = source / "report.html" if is_stored else Path(f"{source.resolve().stem}-report.html")
    if out is not None:
        check_page_target(out, inputs=[signal_file(source)])
    if is_stored:
        night = night_from_folder(source, with_spectra=out is not None)
    else:
        night = _staged_now(source, settings)
    if out is not None:
        write_document(night, out)
        logger.info("The report is in %s.", out)
    if as_json:
        print(json.dumps(_summary(night), allow_nan=False))


def _staged_now(source: Path, settings: Settings) -> Night:
    model = load_model(settings.model or "default")
    recording = open_recording(
        source,
        channel=settings.channel,
        unit=settings.unit,
        scale=settings.scale,
        rate=settings.rate,
    )
    stager = stager_for(recording, model, settings.classes)
    logger.info(
        'Staging %s with the model "%s": %s.', recording.path, model.name, recording.describe()
    )
    night = night_from_recording(recording, stager)
    if (source / METADATA_FILE).is_file():
        is_simulated = bool(read_night(source).metadata.get("simulated"))
        return replace(night, source=source.resolve().name, is_simulated=is_simulated)
    return night


def _summary(night: Night) -> dict[str, object]:
    return {
        "hypnogram": "live",
        "model": night.model,
        "simulated": night.is_simulated,
        "started": night.started and night.started.isoformat(timespec="seconds"),
        "epoch_seconds": night.epoch_seconds,
        **asdict(night.statistics(night.live)),
        "revised": asdict(night.statistics(night.revised)),
    }

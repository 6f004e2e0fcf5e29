"""What a night lost through a failure on this computer. A headband's own gaps are no such loss."""

import logging
from pathlib import Path

from rtstage.acquire.acquisition import Acquisition
from rtstage.core.lines import error_text
from rtstage.files.night_folder.layout import SOURCE_FILE
from rtstage.live.staging import Staging
from rtstage.outputs.recorder import Recorder
from rtstage.outputs.workers import Outputs

logger = logging.getLogger(__name__)


def cautions(staging: Staging, acquisition: Acquisition) -> list[str]:
    """Why the stages or cues may be worthless although nothing was lost. A warning scrolls away."""
    advice = staging.dead_channel.advice if staging.dead_channel else None
    of_cues = staging.cueing.cautions if staging.cueing else []
    return [text for text in (advice, *acquisition.cautions.values(), *of_cues) if text]


class Losses:
    """The one account from which the summary, the page, the report and the exit status are told."""

    def __init__(self, outputs: Outputs) -> None:
        self.recorder: Recorder | None = None
        self._outputs = outputs
        self._texts: list[str] = []

    @property
    def texts(self) -> list[str]:
        return self._outputs.losses + self._texts

    def add(self, text: str) -> None:
        self._texts.append(text)

    def problems(self, staging: Staging, acquisition: Acquisition) -> list[str]:
        """The losses so far, and whatever will become one unless somebody acts."""
        problems = self.texts + self._outputs.troubles()
        if self.recorder and (failure := self.recorder.failure):
            problems.append(f"The night is not being saved: {failure}.")
        elif self.recorder and self.recorder.source and (failure := self.recorder.source.failure):
            problems.append(f"{SOURCE_FILE} is not being saved: {failure}.")
        if staging.cueing and (failure := staging.cueing.failure):
            problems.append(failure)
        return problems + cautions(staging, acquisition)

    def count_up(self, staging: Staging, acquisition: Acquisition) -> None:
        """Call once the recorder has been closed."""
        rate_hz, recorder = staging.stager.rate, self._closed_recorder
        if acquisition.failure:
            self.add(f"{acquisition.info.name} failed ({acquisition.failure}), and stayed away.")
        if staging.cueing and (failure := staging.cueing.failure):
            self.add(failure)
        if overrun := acquisition.ring.overrun_samples:
            self.add(f"Staging could not keep up, and {overrun / rate_hz:.0f} s were dropped.")
        if recorder and (source := recorder.source) and source.failure:
            self.add(f"{SOURCE_FILE} has only {source.saved_s():,.0f} s: {source.failure}.")
        if recorder and (recorder.failure or recorder.saved_samples < staging.sample_count):
            length_s = staging.sample_count / rate_hz
            self.add(
                f"Saved: {min(recorder.saved_samples / rate_hz, length_s):,.0f} of "
                f"{length_s:,.0f} s of signal, and {recorder.saved_epochs():,} of "
                f"{staging.epoch:,} epochs."
            )

    def write_down(self) -> Path | None:
        """Keep them in the night folder. Gives that, unless it is not safe to touch."""
        recorder = self._closed_recorder
        if recorder and self.texts:
            try:
                recorder.note_losses(self.texts)
            except OSError as error:
                logger.warning("The night folder cannot be told of this: %s.", error_text(error))
        return recorder.folder if recorder else None

    @property
    def _closed_recorder(self) -> Recorder | None:
        return None if self.recorder in self._outputs.stuck else self.recorder

"""What the user asked of a live night."""

from dataclasses import dataclass
from pathlib import Path

from rtstage.errors import InputError
from rtstage.files.recording import check_rate_option
from rtstage.files.units import check_unit_options

# Kept in night.json. A resumed night takes those that the command line leaves out.
RECORDED = ("stream", "serial", "protocol", "baud", "channel", "unit", "scale", "rate", "classes")


@dataclass(frozen=True)
class Settings:
    """Named as the options of `rtstage live` are."""

    stream: str | None = None
    serial: str | None = None
    protocol: str | None = None
    baud: int | None = None
    wait: float | None = None
    lan: bool = False
    channel: str | None = None
    unit: str | None = None
    scale: float | None = None
    rate: float | None = None
    model: str | None = None
    classes: int | None = None
    hop: float | None = None
    epochs: int | None = None
    json: bool = False
    budget_ms: float = 50.0
    out: Path | None = None
    record: bool = True
    resume: bool = False
    events: bool = False
    publish_features: bool = False
    web: bool = False
    web_host: str | None = None
    web_port: int | None = None
    web_token: str | None = None
    on: tuple[str, ...] = ()
    run: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_unit_options(self.unit, self.scale)
        check_rate_option(self.rate)
        for is_wrong, message in (
            (self.stream and self.serial, "Give --stream or --serial, not both."),
            (
                (self.protocol or self.baud) and not (self.serial or self.resume),
                "--protocol and --baud describe a serial port. Name it with --serial.",
            ),
            (
                not self.record and (self.out or self.resume),
                "--no-record leaves nothing for --out or --resume to do. Drop one of them.",
            ),
            (
                self.resume and self.out is None,
                "--resume needs the folder to continue. Name it with --out.",
            ),
            (
                self.epochs is not None and self.epochs < 1,
                f"--epochs must be at least 1, not {self.epochs}.",
            ),
            (
                self.wait is not None and not self.wait >= 0,
                f"--wait is in seconds, and cannot be {self.wait}.",
            ),
            (not self.budget_ms > 0, f"--budget-ms must be above 0, not {self.budget_ms:g}."),
        ):
            if is_wrong:
                raise InputError(message)

"""The one place that loads pylsl, so that its configuration is settled first."""

import logging
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtstage.core.errors import InputError

logger = logging.getLogger(__name__)

OUTPUT_ID_PREFIX = "rtstage-output:"  # marks our own results, which are never a source
_MAX_BUFFERED_SAMPLES = 1 << 20


def load(*, lan: bool = False) -> Any:
    """The pylsl module. Only a process's first call decides how far discovery reaches."""
    shipped = None if "pylsl" in sys.modules else _configure(lan=lan)
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise InputError(
            "LSL needs the library liblsl, which could not be loaded. pylsl comes without it on "
            "ARM Linux, such as a Raspberry Pi, and with a glibc before 2.35. Take a package from "
            "https://github.com/sccn/liblsl/releases, or build it as docs/devices.md shows, and "
            "set PYLSL_LIB to the library's path."
        ) from error
    if shipped is not None and not str(shipped).isascii():
        # On Windows liblsl cannot open such a path, and would search the whole network.
        with suppress(NotImplementedError, AttributeError):  # an older liblsl
            pylsl.set_config_content(shipped.read_text(encoding="ascii"))
    return pylsl


def _configure(*, lan: bool) -> Path | None:
    """The shipped configuration, unless the user has one."""
    # In liblsl's own order. It falls back on multicast if the file named does not exist.
    places = (
        Path(os.environ.get("LSLAPICFG", "")),
        Path("lsl_api.cfg"),
        Path(os.environ.get("HOME") or os.environ.get("USERPROFILE", ""), "lsl_api", "lsl_api.cfg"),
        Path("/etc/lsl_api/lsl_api.cfg"),
    )
    own = next((place for place in places if os.access(place, os.R_OK) and place.is_file()), None)
    if own is None:
        shipped = Path(__file__).with_name("lsl_lan.cfg" if lan else "lsl_private.cfg")
        os.environ["LSLAPICFG"] = str(shipped)
        return shipped
    if lan:
        logger.warning("--lan changes nothing, because your own %s governs LSL.", own)
    return None


def buffer_seconds(rate_hz: float) -> int:
    """Ample for a sender at hundreds of times real time, and bounded in memory."""
    return max(1, round(_MAX_BUFFERED_SAMPLES / max(rate_hz, 100)))


def open_outlet(
    name: str,
    kind: str,
    labels: Sequence[str],
    *,
    source_id: str,
    rate_hz: float = 0,
    unit: str = "",
    text: bool = False,
    facts: Mapping[str, object] | None = None,
) -> Any:
    """`facts` go into the description, under <rtstage>."""
    pylsl = load()
    info = pylsl.StreamInfo(
        name, kind, len(labels), rate_hz, "string" if text else "double64", source_id
    )
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel").append_child_value("label", label)
        channel.append_child_value("unit", unit).append_child_value("type", kind)
    node = info.desc().append_child("rtstage")
    for key, value in (facts or {}).items():
        node.append_child_value(key, str(value))
    try:
        return pylsl.StreamOutlet(info, max_buffered=buffer_seconds(rate_hz) if rate_hz else 360)
    except RuntimeError as error:
        raise OSError(f'Could not publish the LSL stream "{name}": {error}') from error

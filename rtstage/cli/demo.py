"""A simulated night, through a real LSL stream, in one process."""

import logging
import threading
from dataclasses import replace
from secrets import token_hex

from rtstage.core.errors import InputError
from rtstage.live.session import run_live
from rtstage.live.settings import Settings
from rtstage.senders.replay import LslPlayer, check_speed
from rtstage.senders.simulator import simulate_night

logger = logging.getLogger(__name__)

_RATE_HZ = 256


def run_demo(settings: Settings, *, hours: float, speed: float, seed: int) -> None:
    check_speed(speed)
    if not 0.01 <= hours <= 24:
        raise InputError(f"--hours must be from 0.01 to 24, not {hours:g}.")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    logger.info(
        "This night is simulated: %g h of made-up EEG at %g times real time. "
        "It shows how rtstage works, and says nothing of its accuracy.",
        hours,
        speed,
    )
    samples_uv = simulate_night(seed=seed, rate_hz=_RATE_HZ, hours=hours).samples_uv
    name = f"simulated-{token_hex(2)}"
    player = LslPlayer(
        name,
        label="Fpz",
        rate_hz=_RATE_HZ,
        sample_count=len(samples_uv),
        speed=speed,
        simulated=True,
    )
    thread = threading.Thread(target=player.play, args=([samples_uv],), name="demo", daemon=True)
    thread.start()
    try:
        run_live(replace(settings, stream=name))
    finally:
        player.stopping.set()
        thread.join()

"""The words and colours that the live page and the report give to stages, faults and events."""

from typing import NamedTuple


class Look(NamedTuple):
    meaning: str
    colour: str  # reads on a dark page and on a white one


class Fault(NamedTuple):
    words: str
    advice: str


# In the order of a hypnogram's rows.
STAGES = {
    "W": Look("Awake", "#dda03e"),
    "REM": Look("Rapid eye movement", "#d66b92"),
    "SLEEP": Look("Asleep", "#4b92cf"),
    "NREM": Look("Non-REM sleep", "#4b92cf"),
    "N1": Look("Lightest sleep", "#58b5a5"),
    "S1": Look("Lightest sleep", "#58b5a5"),
    "LIGHT": Look("Light sleep", "#4b92cf"),
    "N2": Look("Light sleep", "#4b92cf"),
    "S2": Look("Light sleep", "#4b92cf"),
    "DEEP": Look("Deep sleep", "#7a6fe0"),
    "N3": Look("Deep sleep", "#7a6fe0"),
    "S3": Look("Deep sleep", "#7a6fe0"),
    "S4": Look("Deepest sleep", "#9a5fcf"),
    "ART": Look("Signal unusable", "#c9604c"),
    "UNS": Look("No signal", "#8a8f9c"),
}

# By flag, with the one to mend first at the top.
FAULTS = {
    "contact": Fault("No skin contact", "Move hair aside, and press the electrodes to the skin."),
    "railed": Fault("Amplifier at its limit", "An electrode is probably loose. Reseat the band."),
    "flat": Fault("Flat signal", "Check that the electrodes are plugged in and do not touch."),
    "noise": Fault("Only noise", "The electrodes are not picking up EEG. Reseat the band."),
    "missing": Fault("Samples lost", "Move the receiver closer, and check the battery."),
    "hum": Fault("Mains hum", "Reseat the reference electrode, and move chargers away."),
    "movement": Fault("Movement", "Lie still. If it goes on, tighten the band."),
    "muscle": Fault("Muscle tension", "Relax the jaw and forehead. It is usual when awake."),
}

EVENTS = {
    "spindle": "Spindles",
    "k_complex": "K-complexes",
    "slow_wave": "Slow waves",
    "arousal": "Arousals",
    "eye_movement": "Eye movements",
}


def top_down(stages: tuple[str, ...]) -> list[str]:
    return [stage for stage in STAGES if stage in stages]

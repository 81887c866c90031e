"""Why an arrival was not used."""

import re
from enum import IntEnum

import numpy as np

from ttengine.predictor import STATUS_TEXTS

NOT_USED = "not used for the bulletin's origin"
"""In `excluded`: the verdict of the bulletin's own locator, which one that names picks anew reconsiders."""


class Reason(IntEnum):
    USED = 0
    # 1 to 31 are the values of `ttengine.Status`.
    EXCLUDED = 32
    NO_EVENT = 33
    NO_TIME = 34
    NO_STATION = 35
    NO_EPOCH = 36
    AMBIGUOUS_STATION = 37
    NO_PHASE = 38
    OTHER_PHASE = 39
    TOO_FAR = 40
    OUTLIER = 41
    DUPLICATE = 42
    EVENT_FAILED = 43
    NOT_IN_MASTER = 44
    UNIDENTIFIED = 45
    UNPAIRED = 46
    LONE_PATH = 47
    NAMESAKE = 48
    BLUNDER = 60
    BAD_CLOCK = 61


_TEXTS = {
    **dict(enumerate(STATUS_TEXTS)),
    Reason.USED: "",
    Reason.EXCLUDED: "excluded",
    Reason.NO_EVENT: "its event_id is not among the events",
    Reason.NO_TIME: "no time",
    Reason.NO_STATION: "station is in no list",
    Reason.NO_EPOCH: "station has no position for this date",
    Reason.AMBIGUOUS_STATION: "station has several positions for this date",
    Reason.NO_PHASE: "no phase name",
    Reason.OTHER_PHASE: "phase is not among those in use",
    Reason.TOO_FAR: "beyond the distance limit of its phase",
    Reason.OUTLIER: "residual over the limit",
    Reason.DUPLICATE: "duplicate of another pick",
    Reason.EVENT_FAILED: "its event could not be located",
    Reason.NOT_IN_MASTER: "the master event has no such pick",
    Reason.UNIDENTIFIED: "its time fits no phase",
    Reason.UNPAIRED: "in no differential time",
    Reason.NAMESAKE: "the listed station of this code is not where the bulletin has it",
    Reason.LONE_PATH: "no other event has this station and phase",
    Reason.BLUNDER: "a blunder: its residual is far beyond its error",
    Reason.BAD_CLOCK: "its station's clock is bad, and it has no S-P, or the method takes none",
}
TEXTS = np.array([_TEXTS.get(code, "") for code in range(max(Reason) + 1)], object)


def kind_of(reason: str) -> str:
    """A reason without the figures of its own case."""
    if re.match(r".*, line \d+: ", reason):
        return f"bad row in {reason.split(', line ')[0]}"
    reason = re.sub(r"^(too many picks): [\d,]+,", r"\1,", reason)
    reason = re.sub(r" \(\d+ left out: (.*)\)$", r" (mostly: \1)", reason)
    return re.sub(r" of [\d.]+ (km|s)|: \d+, and \d+ are needed", "", reason)

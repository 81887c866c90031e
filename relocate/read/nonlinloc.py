"""NonLinLoc's observation files and its `.hyp` results."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.core.reasons import NOT_USED
from relocate.read.assemble import (
    CORRECTED,
    Columns,
    Reading,
    assemble,
    distances,
    hypocentres,
    inside,
    lookup,
    reasons,
    take,
)
from relocate.read.identifiers import event_name
from relocate.read.marks import ONSETS, POLARITIES, coded_weights, passed_over, spelt_out
from relocate.read.origins import best
from ttengine.base.arrays import Ints
from ttengine.base.io.layout import only, otherwise
from ttengine.base.io.lines import Lines, Words, groups, mask, numbers
from ttengine.base.io.times import after_minute
from ttengine.geometry import KM_PER_DEG

HYP_EVENT = r"^NLLOC[ \t]"
OBS_SIGN = r"^[ \t]*(\S+[ \t]+){6}\d{8}[ \t]+\d{1,4}[ \t]+\S+[ \t]+(GAU|QUAL|BOX|FIX|NON)\b"
OBS_EVENT = r"^[ \t]*\n"
_NO_WEIGHT_S = 9999
"""NonLinLoc's users switch a pick off with an error as large as this."""
_STATEMENTS = (
    r"^\s*(NLLOC|SIGNATURE|COMMENT|GRID|SEARCH|HYPOCENTER|GEOGRAPHIC|QUALITY|VPVSRATIO|STATISTICS|STAT_GEOG|TRANSFORM"
    r"|QML_\w+|FOCALMECH|MAXIMUM_LIKELIHOOD|PHASE\s+ID|END_PHASE|END_NLLOC)(\s|$)"
)
"""The lines of a `.hyp` file, which may stand among observations."""


def read_obs(lines: Lines, reading: Reading) -> Bulletin:
    """A blank line ends an event. The events have no origins."""
    blank, named = lines.matches(r"^\s*(!?END_EVENT.*|!END_FILE.*|END_NLLOC\s*)?$"), lines.matches(r"^\s*PUBLIC_ID\s")
    header = lines.matches(_STATEMENTS) & ~lines.matches(OBS_SIGN)
    content = ~blank & ~lines.matches(r"^\s*#") & ~header
    group = np.cumsum(blank | named | (np.diff(lines.file, prepend=-1) != 0))
    opens = lines.firsts(content, group)
    event = lines.under(opens)
    picks = lines[content & ~named]
    return assemble(reading, _events(lines, event, int(opens.sum())), None, _arrivals(picks, event[picks.place]))


def read_hyp(lines: Lines, reading: Reading) -> Bulletin:
    opens = lines.matches(HYP_EVENT)
    event = lines.under(opens)
    rows = lines[lines.matches(r"^GEOGRAPHIC\s") & (event >= 0)]
    words = Words(rows.whole)
    time = after_minute([numbers(words[n]) for n in range(2, 7)], rows.checked(words[7], "second", -1e5, 1e5))
    flat, whole_earth = (np.isin(event, event[lines.matches(rf"^TRANSFORM\s+{kind}")]) for kind in ("NONE", "GLOBAL"))
    reading.note(
        flat[rows.place], "events are in NonLinLoc's TRANSFORM NONE, not in degrees, so they start from their picks"
    )
    place = (pc.if_else(flat[rows.place], "", words[n]) for n in (9, 11, 13))
    origins = hypocentres(rows, time, *place) | {"event": event[rows.place]}

    listed = inside(lines, lines.matches(r"^PHASE\s+ID\s"), opens | lines.matches(r"^END_(PHASE|NLLOC)"))
    picks = lines[listed & ~lines.matches(r"^\s*$") | lines.matches(OBS_SIGN)]
    arrivals = _arrivals(picks, owner := event[picks.place])
    found = Words(groups(picks.whole, r"\s>\s(?P<found>.*)")["found"])  # time, residual, weight, x, y, z, distance
    weight, failed = numbers(found[2]), lines.matches(r'^NLLOC\s.*"\s+"(REJECTED|ABORTED|IGNORED)"')
    reading.note(failed, "events were rejected or given up by NonLinLoc; their picks are read all the same")
    unused = passed_over(reading, owner, arrivals["phase"], weight > 0, (weight == 0) & (numbers(found[0]) > 0))
    arrivals["excluded"] = otherwise(arrivals["excluded"], only(unused & (arrivals["pick_weight"] != 0), NOT_USED))
    aborted = lines.matches(r'^NLLOC\s.*"\s+"(ABORTED|IGNORED)"')[opens][origins["event"]]
    for name in ("latitude", "longitude", "depth_km"):
        origins[name][aborted] = np.nan
    own = np.append(best(origins["event"], int(opens.sum())), -1)[owner]
    distance = np.where(weight > 0, numbers(found[6]), np.nan) * np.where(whole_earth[picks.place], KM_PER_DEG, 1)
    arrivals |= distances(arrivals, lookup(origins["latitude"], own), lookup(origins["longitude"], own), distance)
    reading.note(np.nan_to_num(numbers(found[11])) != 0, CORRECTED)
    return assemble(reading, _events(lines, event, int(opens.sum())), origins, arrivals)


def _events(lines: Lines, event: Ints, n: int) -> Columns:
    tags = lines[lines.matches(r"^\s*PUBLIC_ID\s") & ~lines.matches(r"^\s*PUBLIC_ID\s+None\s*$")]
    names = pa.array([event_name(name) for name in Words(tags.whole)[1].to_pylist()], pa.string())
    return {"event_id": take(names, best(event[tags.place], n))}


def _arrivals(picks: Lines, event: Ints) -> Columns:
    """A star before the phase means no weight, and before the instrument, no absolute time."""
    words = Words(picks.whole)
    date, clock, second = numbers(words[6]), numbers(words[7]), picks.checked(words[8], "second", -1e5, 1e5)
    time = after_minute([date // 1e4, date // 100 % 100, date % 100, clock // 100, clock % 100], second)
    picks.blame(np.isnat(time), "'{}' has no yyyymmdd hhmm seconds as its 7th to 9th fields")
    size, weight = numbers(words[10]), numbers(words[14])
    error = np.where(mask(pc.equal(words[9], "GAU")) & (size > 0), size, np.nan)  # -1 asks for the default
    coded = mask(pc.equal(words[9], "QUAL")) & (size >= 0)  # the errors of these codes are in the control file
    weight = np.where(coded, np.nan_to_num(weight, nan=1) * coded_weights(size), weight)
    phase, channel = (pc.if_else(pc.equal(words[n], "?"), "", words[n]) for n in (4, 2))
    switched_off = mask(pc.starts_with(phase, "*")) | (error >= _NO_WEIGHT_S)
    return {
        "event": event,
        "station": words[0],
        "phase": pc.utf8_ltrim(phase, "*"),
        "time": time,
        "channel": channel,
        "pick_error_s": np.where(error >= _NO_WEIGHT_S, np.nan, error),
        "pick_weight": np.where(switched_off, 0, weight),
        "bad_clock": mask(pc.starts_with(words[1], "*")),
        "polarity": spelt_out(words[5], POLARITIES),
        "onset": spelt_out(words[3], ONSETS),
        "excluded": reasons(picks),
    }

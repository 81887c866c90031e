"""The closing summary of a run."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from relocate.assess.misfits import Misfits
from relocate.core.error_model import ErrorModel
from relocate.core.reasons import TEXTS, Reason, kind_of
from relocate.core.result import ACCEPTED, FAILED, REJECTED
from ttengine.predictor import Status

_MOST_REASONS = 12
_WORSE = 1.05
_MOST_NAMED = 5
_BLAMED = {
    TEXTS[code]: column
    for column, codes in {
        "station": (
            *(Reason.NO_STATION, Reason.NO_EPOCH, Reason.AMBIGUOUS_STATION, Reason.NAMESAKE, Reason.BAD_CLOCK),
            *(Status.BAD_ELEVATION, Status.STATION_NOT_COVERED),
        ),
        "phase": (
            *(Reason.OTHER_PHASE, Reason.TOO_FAR),
            *(Status.UNKNOWN_PHASE, Status.NO_SUCH_ARRIVAL, Status.PHASE_NOT_COVERED),
        ),
    }.items()
    for code in codes
}
"""Reasons that lie with an arrival's station or phase, which the summary then names."""


@dataclass
class Summary:
    """Counts that grow chunk by chunk."""

    events: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By status and kind of reason."""
    remarks: Counter[str] = field(default_factory=Counter)
    arrivals: Counter[str] = field(default_factory=Counter)
    """By kind of reason; blank for those used."""
    shifts: list[np.ndarray] = field(default_factory=list)
    grades: Counter[str] = field(default_factory=Counter)
    causes: Counter[str] = field(default_factory=Counter)
    """Of the accepted events' grades."""
    depths: Counter[str] = field(default_factory=Counter)
    """Of the accepted events that were not free."""
    errors: ErrorModel | None = None
    misfits: Misfits = field(default_factory=Misfits)
    blamed: dict[str, Counter[str]] = field(default_factory=dict)
    """By reason: the arrivals that it left out, by station or phase."""

    def add(self, events: pd.DataFrame, arrivals: pd.DataFrame) -> Self:
        for reason, count in arrivals["reason"].fillna("").value_counts().items():
            self.arrivals[kind_of(reason)] += count
            if _BLAMED.get(reason) in arrivals:
                names = arrivals[_BLAMED[reason]][arrivals["reason"] == reason]
                self.blamed.setdefault(reason, Counter()).update(names.value_counts().to_dict())
        self.misfits.add(arrivals)
        if not len(events):
            return self
        for (status, reason), count in events.groupby(["status", events["reason"].fillna("")]).size().items():
            self.events[status, kind_of(reason)] += count
        accepted = events[events["status"] == ACCEPTED]
        for counts, name in ((self.remarks, "remark"), (self.causes, "grade_causes")):
            for text, count in accepted[name].value_counts().items() if name in accepted else ():
                counts.update(dict.fromkeys(str(text).split("; "), count))
        names = ["shift_km", "initial_rms_s", "rms_s", "initial_weighted_rms_s", "weighted_rms_s"]
        self.shifts.append(accepted.reindex(columns=names).to_numpy(np.float32))
        for counts, name in ((self.grades, "grade"), (self.depths, "depth_rule")):
            counts.update(accepted[name].value_counts().to_dict() if name in accepted else {})
        return self

    def named(self) -> dict[str, str]:
        """For some reasons, words to put after them: the commonest stations or phases that they left out."""
        words = {}
        for reason, counts in self.blamed.items():
            most = sorted(counts.items(), key=lambda row: (-row[1], row[0]))[:_MOST_NAMED]
            names = (f"{name[:20] if name.isprintable() else repr(name[:20])} ({count:,})" for name, count in most)
            words[reason] = f": {', '.join(names)}" + f" and {len(counts) - len(most):,} more" * (
                len(counts) > len(most)
            )
        return words

    def __str__(self) -> str:
        lines, warnings = [f"{self.events.total():,} events"], []
        for status in (ACCEPTED, REJECTED, FAILED):
            reasons = Counter({reason: count for (own, reason), count in self.events.items() if own == status})
            lines.append(f"{reasons.total():>11,}  {status}")
            if status == ACCEPTED and reasons.total():
                shift, before, after, *weighted = pd.DataFrame(np.vstack(self.shifts)).median()
                lines[-1] += f"; medians: shift {shift:.1f} km, rms from {before:.2f} s to {after:.2f} s"
                if weighted[1] > _WORSE * weighted[0] + 0.005:
                    warnings.append(
                        f"Warning: the fit got worse, from a median weighted rms of {weighted[0]:.2f} s in 1-D at the"
                        f" start to {weighted[1]:.2f} s. Does the model suit this region?"
                    )
                if graded := [f"{self.grades[grade]:,} {grade}" for grade in "ABCD" if self.grades[grade]]:
                    lines.append(f"{'':13}grades: {', '.join(graded)}")
                held = {f"depth {rule}": n for rule, n in self.depths.items() if rule and not rule.startswith("free")}
                lines += _listed(
                    Counter({rule.replace("prior:", "unresolved, and held by the"): n for rule, n in held.items()})
                )
            lines += _listed(self.remarks if status == ACCEPTED else reasons)
        used, errors = self.arrivals[""], [str(self.errors)] if self.errors and self.arrivals[""] else []
        lines += [
            f"{self.arrivals.total():,} arrivals",
            f"{used:>11,}  used",
            f"{self.arrivals.total() - used:>11,}  not used",
        ]
        return "\n".join([*lines, *_listed(self.arrivals, self.named()), *self.misfits.lines(), *errors, *warnings])


def _listed(counts: Counter[str], named: dict[str, str] | None = None) -> list[str]:
    rows = sorted(((reason, count) for reason, count in counts.items() if reason), key=lambda row: (-row[1], row[0]))
    if len(rows) > _MOST_REASONS:
        rows[_MOST_REASONS - 1 :] = [("for other reasons", sum(count for _, count in rows[_MOST_REASONS - 1 :]))]
    return [f"{count:>20,}  {reason}{(named or {}).get(reason, '')}" for reason, count in rows]

"""The closing summary of a run."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from relocate.assess.misfits import Misfits
from relocate.core.error_model import ErrorModel
from relocate.core.reasons import kind_of
from relocate.core.result import ACCEPTED, FAILED, REJECTED

_MOST_REASONS = 12
_WORSE = 1.05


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
    depths: Counter[str] = field(default_factory=Counter)
    """Of the accepted events that were not free."""
    errors: ErrorModel | None = None
    misfits: Misfits = field(default_factory=Misfits)

    def add(self, events: pd.DataFrame, arrivals: pd.DataFrame) -> Self:
        for (status, reason), count in events.groupby(["status", events["reason"].fillna("")]).size().items():
            self.events[status, kind_of(reason)] += count
        for reason, count in arrivals["reason"].fillna("").value_counts().items():
            self.arrivals[kind_of(reason)] += count
        self.misfits.add(arrivals)
        accepted = events[events["status"] == ACCEPTED]
        self.remarks.update(accepted["remark"].fillna("").str.split("; ").explode().value_counts().to_dict())
        names = ["shift_km", "initial_rms_s", "rms_s", "initial_weighted_rms_s", "weighted_rms_s"]
        self.shifts.append(accepted.reindex(columns=names).to_numpy(np.float32))
        for counts, name in ((self.grades, "grade"), (self.depths, "depth_rule")):
            counts.update(accepted[name].value_counts().to_dict() if name in accepted else {})
        return self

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
        used, errors = self.arrivals[""], [str(self.errors)] if self.errors else []
        lines += [
            f"{self.arrivals.total():,} arrivals",
            f"{used:>11,}  used",
            f"{self.arrivals.total() - used:>11,}  not used",
        ]
        return "\n".join([*lines, *_listed(self.arrivals), *self.misfits.lines(), *errors, *warnings])


def _listed(counts: Counter[str]) -> list[str]:
    rows = sorted(((reason, count) for reason, count in counts.items() if reason), key=lambda row: (-row[1], row[0]))
    if len(rows) > _MOST_REASONS:
        rows[_MOST_REASONS - 1 :] = [("for other reasons", sum(count for _, count in rows[_MOST_REASONS - 1 :]))]
    return [f"{count:>20,}  {reason}" for reason, count in rows]

"""The closing summary of a run."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from relocate.assess.misfits import Misfits
from relocate.core.reasons import kind_of
from relocate.core.result import ACCEPTED, FAILED, REJECTED

_MOST_REASONS = 12


@dataclass
class Summary:
    """Counts that grow chunk by chunk."""

    events: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By status and kind of reason."""
    remarks: Counter[str] = field(default_factory=Counter)
    arrivals: Counter[str] = field(default_factory=Counter)
    """By kind of reason; blank for those used."""
    shifts: list[np.ndarray] = field(default_factory=list)
    misfits: Misfits = field(default_factory=Misfits)

    def add(self, events: pd.DataFrame, arrivals: pd.DataFrame) -> Self:
        for (status, reason), count in events.groupby(["status", events["reason"].fillna("")]).size().items():
            self.events[status, kind_of(reason)] += count
        for reason, count in arrivals["reason"].fillna("").value_counts().items():
            self.arrivals[kind_of(reason)] += count
        self.misfits.add(arrivals)
        accepted = events[events["status"] == ACCEPTED]
        self.remarks.update(accepted["remark"].fillna("").str.split("; ").explode().value_counts().to_dict())
        self.shifts.append(accepted[["shift_km", "initial_rms_s", "rms_s"]].to_numpy(np.float32))
        return self

    def __str__(self) -> str:
        lines = [f"{self.events.total():,} events"]
        for status in (ACCEPTED, REJECTED, FAILED):
            reasons = Counter({reason: count for (own, reason), count in self.events.items() if own == status})
            lines.append(f"{reasons.total():>11,}  {status}")
            if status == ACCEPTED and reasons.total():
                shift, before, after = np.nanmedian(np.vstack(self.shifts), axis=0)
                lines[-1] += f"; medians: shift {shift:.1f} km, rms from {before:.2f} s to {after:.2f} s"
            lines += _listed(self.remarks if status == ACCEPTED else reasons)
        used = self.arrivals[""]
        lines += [
            f"{self.arrivals.total():,} arrivals",
            f"{used:>11,}  used",
            f"{self.arrivals.total() - used:>11,}  not used",
        ]
        return "\n".join(lines + _listed(self.arrivals) + self.misfits.lines())


def _listed(counts: Counter[str]) -> list[str]:
    rows = sorted(((reason, count) for reason, count in counts.items() if reason), key=lambda row: (-row[1], row[0]))
    if len(rows) > _MOST_REASONS:
        rows[_MOST_REASONS - 1 :] = [("for other reasons", sum(count for _, count in rows[_MOST_REASONS - 1 :]))]
    return [f"{count:>20,}  {reason}" for reason, count in rows]

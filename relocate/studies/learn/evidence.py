"""What the events kept aside say of a learned model."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin
from relocate.core.error_model import ErrorModel
from relocate.core.result import ACCEPTED
from relocate.runs.memory import Relocator, run_chunks
from relocate.studies.learn.system import Trial, chosen
from relocate.studies.truth.halves import COLUMNS, agreement, splits

BEFORE, AFTER = "before", "after"


@dataclass
class Evidence:
    n_read: int = 0
    n_events: int = 0
    n_aside: int = 0
    n_known: int = 0
    n_rays: int = 0
    steps: list[tuple[str, list[Trial], bool]] = field(default_factory=list)
    """Each step's name, its trials, and whether it was kept."""
    located: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Medians over the events kept aside, before and after."""
    halves: pd.DataFrame = field(default_factory=pd.DataFrame)
    errors: ErrorModel | None = None

    @property
    def gained(self) -> bool:
        return any(kept for _, _, kept in self.steps)

    def __str__(self) -> str:
        known = f", {self.n_known:,} of them known" * bool(self.n_known)
        used = f"{self.n_rays:,} rays of {self.n_events:,} of the {self.n_read:,} events{known}"
        lines = [f"{used}; {self.n_aside:,} kept aside"]
        for name, trials, kept in self.steps:
            gain = (
                f"their misfit falls by {chosen(trials).gain:.1%} ± {chosen(trials).error:.1%}" if kept else "no gain"
            )
            lines.append(f"  {name}: {gain}")
        if not self.gained:
            return "\n".join(
                [*lines, "Nothing was gained: the model is written as it was, with the errors that were found"]
            )
        rms, ellipse = self.located["rms_s"], self.located["ellipse_major_km"]
        lines.append(
            f"Medians of those kept aside: rms from {rms[BEFORE]:.3g} s to {rms[AFTER]:.3g} s,"
            f" ellipse from {ellipse[BEFORE]:.3g} km to {ellipse[AFTER]:.3g} km"
        )
        for split, rows in self.halves.groupby("split", sort=False):
            before, after = rows["median_km"]
            lines.append(f"  {split}, {rows['n_tried'].iloc[0]:,} events: from {before:.3g} km to {after:.3g} km apart")
        return "\n".join(lines)

    def compare(self, aside: Bulletin, relocators: dict[str, Relocator], jobs: int | None) -> None:
        """Locate them with all their picks, and by halves, in each model."""
        first, medians, halves = next(iter(relocators.values())), {}, [pd.DataFrame(columns=["model", *COLUMNS])]
        divided = list(splits(aside, first.method, 0, first.predictor.sphere))
        for name, relocator in relocators.items():

            def locate(bulletin: Bulletin, relocator: Relocator = relocator) -> pd.DataFrame:
                return run_chunks(bulletin, relocator, {}, jobs).events

            events = locate(aside)
            figures = events.loc[events["status"] == ACCEPTED, ["rms_s", "weighted_rms_s", "ellipse_major_km"]]
            medians[name] = {**figures.median(), "accepted": np.mean(events["status"] == ACCEPTED)}
            halves += [
                pd.DataFrame({"model": name, **each.compare(locate, first.predictor.sphere)}) for each in divided
            ]
        self.located, self.halves = pd.DataFrame(medians).T, agreement(pd.concat(halves[len(halves) > 1 :]))

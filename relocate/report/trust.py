"""The parts of a page that say how far to trust a run: its grades and its error model."""

import numpy as np
import pandas as pd

from relocate.assess.summary import Summary
from relocate.core.error_model import ErrorModel
from relocate.report.page import Page, kilometres
from relocate.report.tally import CLASSES

_CAUSES = {
    "gap": "the stations leave a wide gap in azimuth, or would if one were lost",
    "few picks": "too few were used to check each other",
    "unresolved depth": "a prior or a default set the depth, more than the picks",
    "poor fit": "the residuals are large for their errors, or many picks are blunders",
    "far move": "it moved several times the length of its ellipse",
    "two minima": "another place fits nearly as well",
    "wide ellipse": "its major semi-axis is long",
}


def add_grades(page: Page, accepted: pd.DataFrame, summary: Summary) -> None:
    graded = accepted[accepted["class"] <= CLASSES.index("D")]
    if not len(graded):
        return
    page.heading("Grades")
    rows = [
        (
            *(CLASSES[int(grade)], f"{len(own):,}", f"{own['n_used'].median():.0f}"),
            *(kilometres(own[name].median()) for name in ("ellipse_major_km", "shift_km")),
        )
        for grade, own in graded.groupby("class")
    ]
    head = ["Grade", ">Events", ">Picks", ">90% semi-major axis", ">Shift"]
    page.table(head, rows, "Medians over the accepted events. A is best: nothing speaks against it.")
    causes = sorted(((name, n) for name, n in summary.causes.items() if name), key=lambda row: (-row[1], row[0]))
    page.table(
        ["Grade lowered by", ">Events", "Meaning"],
        [(name, f"{n:,}", _CAUSES.get(name, "")) for name, n in causes[: 2 * len(_CAUSES)]],
        "An event may have several causes. The worst sets its grade.",
    )


def add_errors(page: Page, errors: ErrorModel) -> None:
    page.heading("Errors of the picks")
    at = np.array(errors.distances_km or (30.0, 1000.0, 6000.0))
    sizes = zip(at, errors.own_s("P", at), errors.own_s("S", at), errors.shared_s(at), strict=True)
    origin = f"fitted to {errors.n_picks:,} picks of {errors.n_events:,} events" if errors.n_picks else "built in"
    page.table(
        [">Distance (km)", ">P (s)", ">S (s)", ">Shared by P (s)"],
        [(f"{km:,g}", *(f"{size:#.2g}" for size in row)) for km, *row in sizes],
        f"Standard errors, {origin}: a pick's own, and the model's, which rays in like directions share."
        f" {errors.blunder_share:.1%} of picks are taken for blunders.",
    )

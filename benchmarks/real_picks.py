"""Misses and error bars on real picks, by default and as published; and whether the grades rank the locations.

The picks are a month of the NEIC's bulletin, and ground-truth events at 24 sites. The model is UU-P07 with topography.
"""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

import relocate
import ttengine
from relocate.studies.truth.halves import splits


def real_data(data: Path) -> tuple[ttengine.EarthModel, relocate.Bulletin, relocate.Bulletin]:
    """The model, the month, and the bulletin of the ground-truth events."""
    logging.disable(logging.WARNING)
    model = ttengine.build_model(data / "models/uu-p07.nc", topography=data / "models/etopo20.nc")
    folders, listed = ("catalogues/neic_2005_10", "gt/sites"), data / "stations/isc_stalist.gz"
    month, sites = (relocate.read_bulletin(data / folder, stations=listed) for folder in folders)
    return model, month, sites


def main(data: Path | None) -> None:
    if data is None:
        print("needs --data")
        return
    model, month, sites = real_data(data)
    predictor, method = ttengine.load(model), relocate.GridSearch(fix_depth=True)
    for preset in ("paper", ""):
        tried = relocate.GridSearch(fix_depth=True, preset=preset)
        truth, models = data / "gt/sites/truth.csv", {preset or "default": predictor}
        test = relocate.evaluate_models(sites, truth, models, tried, subset_draws=0 if preset else 3, jobs=1)
        print(test.summary[["model", "n_events", "median_km", "coverage"]].round(2).to_string(index=False))
        agreement = relocate.evaluate_models(month, None, models, tried, jobs=1).agreement
        print(agreement.round(2).to_string(index=False))

    print("Miss from ground truth by grade, with all stations and with random sets of 8, 16 and 32")
    print(_by_grade(pd.concat([test.events, test.subsets]).query("counted"), "mislocation_km"))
    print("Distance between random halves of the month's stations, by the worse of their two grades")
    split, sides = next(splits(month, method, 0, False)), []

    def locate(bulletin: relocate.Bulletin) -> pd.DataFrame:
        sides.append(relocate.run(bulletin, predictor, method, jobs=1).events)
        return sides[-1]

    halves = split.compare(locate, False)
    halves["grade"] = np.maximum(*(side["grade"].to_numpy(object) for side in sides))
    print(_by_grade(halves.query("counted"), "apart_km"))


def _by_grade(rows: pd.DataFrame, column: str) -> str:
    return rows.groupby("grade")[column].describe(percentiles=[0.5, 0.9])[["count", "50%", "90%"]].round(1).to_string()

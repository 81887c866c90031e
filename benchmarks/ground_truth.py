"""Global P models against real ground truth, with a crust and without; and station corrections on held-out events."""

import logging
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relocate import Bulletin
    from relocate.studies.truth.evaluation import Evaluation
    from ttengine import EarthModel

CRUST = " + CRUST1.0"


def main(data: Path | None) -> None:
    if data is None:
        print("needs --data")
        return
    logging.disable(logging.WARNING)
    try:
        model_table(data)
        held_out_corrections(data)
    finally:
        logging.disable(logging.NOTSET)


def model_table(data: Path) -> None:
    import pandas as pd

    import relocate
    from relocate.studies.truth.evaluation import evaluate_models
    from relocate.studies.truth.residuals import first_p

    truth = pd.read_csv(data / "gt/truth.csv", dtype=str).query("set in ('mangyshlak', 'wells')")
    lists = [data / "gt/wells/wells_stn.dat", data / "stations/isc_stalist.gz"]
    bulletin = relocate.read_bulletin(*(data / "gt" / name for name in truth["file"]), stations=lists)
    models, method = _models(data), relocate.GridSearch(fix_depth=True, preset="paper")
    test = evaluate_models(bulletin, truth.assign(cluster=truth["set"]), models, method, subset_draws=0, jobs=1)

    picks = first_p(test.arrivals).merge(truth[["event_id", "set"]])
    far = picks[picks["distance_deg"] >= 28]
    far = far.assign(relative_s=far["residual_s"] - far.groupby(["model", "event_id"])["residual_s"].transform("mean"))
    table = pd.concat(
        {
            "P spread (s)": picks.pivot_table("relative_s", "model", "set", "std"),
            "beyond 28° (s)": far.pivot_table("relative_s", "model", "set", "std"),
            "median miss (km)": test.events.pivot_table("mislocation_km", "model", "cluster", "median"),
            "accepted": test.events.pivot_table("counted", "model", "cluster", "sum"),
        },
        axis=1,
    )
    print(table.reindex(list(models)).round(2).to_string())
    print(f"first P: {(picks.groupby('set').size() // len(models)).to_dict()}, {len(far) // len(models)} beyond 28°")
    print(f"verdicts: {sorted(set(test.comparisons['verdict']))}")
    _what_the_crust_does(bulletin, test, models["ak135" + CRUST])


def _what_the_crust_does(bulletin: "Bulletin", test: "Evaluation", model: "EarthModel") -> None:
    """A crust that was counted twice would have delays like the tomography's own: a positive correlation."""
    from relocate.core.stations import StationIndex
    from relocate.studies.truth.residuals import first_p

    far = first_p(test.arrivals).query("distance_deg >= 28")
    wide = far.pivot(index=["event_id", "station", "time"], columns="model", values="residual_s")
    sites = StationIndex(bulletin.stations).match(wide.index.to_frame(index=False))
    assert model.crust
    oceanic = model.crust.axes.sample(model.crust.moho_km, sites.latitude, sites.longitude) < 20
    ashore = wide[~oceanic] - wide[~oceanic].groupby("event_id").transform("mean")
    wide -= wide.groupby("event_id").transform("mean")
    crust = wide["ak135"] - wide["ak135" + CRUST]
    print(
        f"teleseismic P at stations on a Moho above 20 km: {oceanic.sum()} of {len(wide)} picks; CRUST1.0 predicts"
        f" {crust[oceanic].mean():+.2f} s, and their residual in ak135 is {wide['ak135'][oceanic].mean():+.2f} s"
    )
    for name in (name for name in wide if name != "ak135" and name + CRUST in wide):
        print(
            f"  {name:9} correlates with the crust at {(wide['ak135'] - wide[name]).corr(crust):+.2f}; the crust"
            f" changes the spread by {wide[name + CRUST].std() / wide[name].std() - 1:+.1%}, and without those"
            f" stations by {ashore[name + CRUST].std() / ashore[name].std() - 1:+.1%}"
        )


def _models(data: Path) -> "dict[str, EarthModel]":
    from ttengine import build_model

    folder, samples = data / "models", data / "models/samples/emc-netcdf"
    top = build_model("ak135", crust=folder / "crust1.0", topography=folder / "etopo20.nc")
    mantles = {
        "ak135": build_model("ak135"),
        "UU-P07": build_model(folder / "uu-p07.nc"),
        "MITP08": build_model(folder / "mitp08.nc"),
        "GAP-P4": build_model(folder / "gap-p4.nc", reference="ak135"),
        "HMSL-P06": build_model(samples / "HMSL-P06_dvp.nc", reference="ak135", vp="v", units="percent"),
        "SPani": build_model(samples / "SPani_vp.nc", vp="v", units="km/s"),
        "GyPSuM": _gypsum(folder / "gypsum"),
        "S40RTS": build_model(folder / "s40rts.nc"),
        "PREM": build_model("prem"),
    }
    models = {
        name + suffix: replace(model, crust=crust, topography=top.topography)
        for name, model in mantles.items()
        for suffix, crust in (("", None), (CRUST, top.crust))
    }
    for name in ("MITP08", "SPani"):  # whose top levels hold crust
        whole = models[name].volumes[0]
        mantle = replace(whole, depth_km=whole.depth_km[1:], dvp=whole.waves["P"][..., 1:])
        models[f"{name} less its top level"] = replace(models[name], volumes=(mantle,))
    return models


def _gypsum(folder: Path) -> "EarthModel":
    """Its P layers down to 850 km, each of one value from top to bottom, on PREM."""
    import numpy as np

    from ttengine import EarthModel, build_model
    from ttengine.model.volume import GridFile, make_volume

    files, prem = sorted(folder.glob("P.*")), build_model("prem").reference
    depth = np.array([path.name.split(".")[2].removesuffix("km").split("-") for path in files], float).ravel()
    layers = np.repeat([np.loadtxt(path).reshape(181, 361) / 100 for path in files], 2, axis=0)
    grid = GridFile(depth, np.arange(-90.0, 91), np.arange(-180.0, 181), {"dvp": layers})
    return EarthModel(prem, (make_volume("GyPSuM", grid, prem),))


def held_out_corrections(data: Path) -> None:
    """Learn on every other Gulf of Alaska event; locate the rest without the corrections and with them."""
    import numpy as np
    import pandas as pd

    import relocate
    from relocate.studies.corrections import estimate_corrections

    lists = [data / "stations/mloc_alaska_supplement.txt", data / "stations/isc_stalist.gz"]
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(data / "catalogues/gulf_of_alaska_2018_mnf.tar.gz") as tar,
    ):
        tar.extractall(folder, filter="data")
        bulletin = relocate.read_bulletin(*sorted(Path(folder).rglob("*.mnf")), stations=lists)
    event = bulletin.event_rows()
    learn, rest = (bulletin.take(slice(half, None, 2), np.flatnonzero(event % 2 == half)) for half in (0, 1))
    taught, plain = (relocate.run(half, "ak135", jobs=1) for half in (learn, rest))
    found = estimate_corrections(taught)
    patches = replace(found, table=found.table.query("station == ''"))
    for name, table in (("stations and patches", found), ("patches alone", patches)):
        results = plain, relocate.run(table.apply(rest), "ak135", jobs=1)
        accepted = np.all([result.events["status"] == "accepted" for result in results], axis=0)
        both = np.all([result.arrivals["used"] for result in results], axis=0) & accepted[rest.event_rows()]
        both &= plain.arrivals["phase_used"].isin(["P", "Pn", "Pg", "Pb"])
        residuals = pd.concat([result.arrivals["residual_s"][both] for result in results], axis=1)
        before, after = (residuals - residuals.groupby(rest.event_rows()[both]).transform("mean")).std()
        print(
            f"Gulf of Alaska, {name}: from {len(learn.events)} events; the spread of {both.sum():,} P residuals of"
            f" {accepted.sum()} others goes from {before:.3f} s to {after:.3f} s ({after / before - 1:+.0%})"
        )

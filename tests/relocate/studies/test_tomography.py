"""The export of a result for tomography."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from worlds import LOPSIDED, Ball, anywhere, catalogue, position

import relocate


def test_export_holds_residuals_derivatives_and_lengths(rng, lopsided, lopsided_file, command):
    bulletin, _ = catalogue(rng, anywhere(rng, 3), np.linspace(5, 60, 12), noise_s=0.1)
    bulletin.arrivals["station_correction_s"] = 0.25
    bulletin.arrivals.loc[2, "phase"] = "?"
    bulletin.events.loc[1, "latitude"] = np.nan
    bulletin.arrivals.loc[bulletin.arrivals.event_id == "e1", "phase"] = "?"
    result = relocate.run(bulletin, lopsided, jobs=1)
    result.write("result")
    command("relocate", "export", "result", "--model", lopsided_file, "--cell", 20, "-j", 1, "-o", "rays.h5")

    with h5py.File("rays.h5") as file:
        rays = {name: column[()] for name, column in file["rays"].items()}
        parts = tuple(file["length_km"][name][()] for name in ("data", "indices", "indptr"))
        length = sparse.csr_array(parts, file["length_km"].attrs["shape"])
        assert file["cells/hits"][()].sum() == length.nnz
    used = result.arrivals[result.arrivals.used]
    assert list(rays["row"]) == list(used.index)
    assert set(rays["source"]) == {0, 2}
    assert list(rays["station"].astype(str)) == list(used.station)
    for name in ("residual_s", "residual_1d_s"):
        assert rays[name] == pytest.approx(used[name].to_numpy(), abs=2e-3)
    assert rays["sigma_s"] == pytest.approx(1 / used.weight.to_numpy())
    assert np.median(rays["sigma_s"]) == pytest.approx(0.1)

    events, sites = result.events.iloc[rays["source"]], result.stations.set_index("station").loc[used.station]
    station = position(sites.latitude, sites.longitude)
    above, below = (position(events.latitude, events.longitude, events.depth_km + step) for step in (-0.5, 0.5))
    slope = LOPSIDED.time(below, station, used.phase) - LOPSIDED.time(above, station, used.phase)
    assert rays["gradient_s_km"][:, 2] == pytest.approx(slope, abs=0.003)
    chord = np.linalg.norm(above - station, axis=1)
    assert (length.sum(axis=1) > chord - 1).all()
    assert (length.sum(axis=1) < Ball().peak * LOPSIDED.time(above, station)).all()


def test_export_needs_a_result(command, tmp_path):
    assert "Error" in command("relocate", "export", tmp_path, "--model", "ak135", "-o", "rays.h5", status=2).output

"""Figures of models show the model's own numbers."""

import numpy as np
import pytest
from worlds import LOPSIDED, Ball, position

from ttengine.plot import models


def test_a_slice_across_the_antimeridian(lopsided):
    mesh = models.slices(lopsided.model, [500], "P", (170, -170, -10, 10)).axes[0].collections[0]
    lon, lat = np.moveaxis(mesh.get_coordinates(), -1, 0)
    x = position(lat, lon, 500)
    assert (lon.min(), lon.max()) == (170, 190)
    assert abs(mesh.get_array() - 100 * (LOPSIDED.vp(x) / Ball().vp(x) - 1)).max() < 0.01


def test_rays_in_a_section_run_from_the_source_to_the_surface(lopsided):
    rays = models.section(lopsided.model, (0, 170, 20, -140), phases=["P"], source_depth_km=300).axes[0].collections[1]
    radii = np.array([np.hypot(*ray[[0, 1, -2, -1]].T) for ray in rays.get_segments()])
    assert radii.shape == (12, 4)
    assert abs(radii - [6071, 6071, 6371, 6371]).max() < 30


def test_a_station_map_shows_3d_less_1d_times(lopsided):
    mesh = models.station_times(lopsided.model, (0, 0), "P", 100, (30, 60, 0, 1)).axes[0].collections[0]
    lon, lat = np.moveaxis(mesh.get_coordinates(), -1, 0)
    ends = position(lat, lon, 100), position(0, 0)
    assert abs(mesh.get_array() - (LOPSIDED.time(*ends) - Ball().time(*ends))).max() < 0.1


def test_the_command_writes_a_figure(command, tmp_path):
    command("ttengine", "model", "plot", "prem", "--section", "0/0/0/60", "--phases", "P,PcP", "-o", "section.png")
    assert (tmp_path / "section.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o a.png", "Give --depth"),
        ("--section 0/0/0/0 -o a.png", "neither the same"),
        ("--section 0/0/0/9 --phases PKIKP -o a.png", "no ray of PKIKP"),
        ("--depth 100 --region 0/10/50/40 -o a.png", "west/east/south/north"),
        ("--depth deep -o a.png", "--depth must be the numbers"),
    ],
)
def test_bad_requests(command, arguments, message):
    assert message in command("ttengine", "model", "plot", "ak135", *arguments.split(), status=2).output

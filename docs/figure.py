"""Draws figure.png from the folder of `relocate demo`: python docs/figure.py DIR"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image

import ttengine
from relocate.report.sections import along_section_km, choose_sections
from relocate.runs.result import read_result
from ttengine.geometry import KM_PER_DEG, compass, distance_azimuth

folder, target = Path(sys.argv[1]), Path(__file__).with_suffix(".png")
truth, model = pd.read_csv(folder / "synthetic/truth.csv"), ttengine.build_model(folder / "synthetic/slab.h5")
section = choose_sections(truth)[0]
line, start = (section.latitude, section.longitude, section.azimuth_deg), section.span_km[0]
along, depth = np.linspace(*section.span_km, 200), np.linspace(0, 440, 200)[:, None]
change = 100 * (model.speed("P", *section.points(along), depth) / model.reference.speed("P", depth) - 1)
colours = LinearSegmentedColormap.from_list("slow to fast", ["#f0a080", "white", "#8fbfe0"])

figure = Figure((10, 4.7), layout="constrained")
panels = figure.subplots(1, 2, sharey=True)
for axes, name, title in zip(panels, ("1d", "3d"), ("In ak135", "In the 3-D model"), strict=True):
    events = read_result(folder / f"synthetic-{name}").events
    ends = [frame[events["status"] == "accepted"] for frame in (truth, events)]
    x = [along_section_km(compass(end["latitude"], end["longitude"])[0], *line)[0] - start for end in ends]
    miss = KM_PER_DEG * distance_azimuth(*(end[key] for end in ends for key in ("latitude", "longitude")))[0]
    limit = np.ceil(abs(change).max())
    image = axes.imshow(change, colours, vmin=-limit, vmax=limit, extent=(0, along[-1] - start, 440, 0))
    axes.plot(x, [end["depth_km"] for end in ends], color="#b2182b", linewidth=0.6)
    axes.plot(x[1], ends[1]["depth_km"], ".", color="#1f2933", markersize=3.5)
    axes.set_title(f"{title}: median mislocation {np.median(miss):.1f} km", fontsize=11)
    axes.set(xlabel="distance (km)", ylim=(440, 0))
panels[0].set_ylabel("depth (km)")
panels[0].text(12, 425, f"{len(truth)} synthetic earthquakes\nRed lines lead to the true hypocentres", fontsize=9)
figure.colorbar(image, ax=panels, label="Vp against ak135 (%)", shrink=0.8)
figure.savefig(target, dpi=140)
Image.open(target).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
    target, optimize=True
)

"""The page that `relocate learn` writes."""

import re
from dataclasses import replace

import numpy as np
import pytest

import relocate
from relocate.studies.learn import page
from relocate.studies.learn.system import Trial


@pytest.fixture(scope="module")
def learned():
    return relocate.learn(relocate.example_bulletin(), "ak135", jobs=1)


def test_the_page_shows_the_gain_and_the_rays_under_the_events(learned, tmp_path):
    learned.save(tmp_path / "model.h5")
    text = (tmp_path / "model.html").read_text("utf-8")
    assert re.findall(r'<img alt="(\w+)', text) == ["speeds", "profile", "terms"]
    said, shown = (
        re.search(r"rms from (\S+) s to (\S+) s", learned.summary()),
        re.search(r"([\d.]+) → ([\d.]+) s", text),
    )
    assert [*map(float, shown.groups())] == pytest.approx([*map(float, said.groups())], abs=0.006)
    mesh = page._slices(learned._course).axes[0].collections[0]
    busiest = mesh.get_coordinates()[np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)]
    assert np.asarray(busiest) == pytest.approx([13.2, 42.8], abs=0.08)


def test_with_no_gain_it_says_why_and_draws_no_speeds(learned, tmp_path, monkeypatch):
    steps = [("speeds", [Trial(1, 0.6, 0.4)], False), ("terms", [], False)]
    evidence = replace(learned._evidence, steps=steps, located=learned._evidence.located[:0])
    monkeypatch.setattr(learned._course, "percent", 0 * learned._course.percent)
    page.write_page(learned.model, evidence, learned._course, tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert re.search(r"Nothing was gained.*60.0 ± 40.0%.*too uncertain", text, re.S)
    assert text.count("<img") == 1
    assert "change of Vp" not in text

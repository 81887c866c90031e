"""The pages in Chromium, with the network off. Any line in its console fails the test."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import relocate
from relocate.report import detail
from relocate.report.run import Report
from relocate.report.story import Story
from relocate.studies.synthetic.network import BAD_CLOCK, LAYERS

MARKUP = "<img src=x><b>&amp;%{x}</b></script>"


@pytest.fixture(scope="module")
def result():
    return relocate.run(relocate.example_bulletin(), LAYERS, jobs=1)


class Reader:
    def __init__(self, browser):
        self.browser, self.run = browser, browser.execute_script

    def open(self, path):
        self.browser.get(Path(path).resolve().as_uri())
        assert self.run("return performance.getEntriesByType('resource').filter(e => /^http/.test(e.name))") == []

    def until(self, condition):
        return WebDriverWait(self.browser, 60, 0.05).until(lambda _: self.run(f"return {condition}"))

    def go(self, address, selector):
        self.run("location.hash = arguments[0]", address)
        return self.find(selector)

    def find(self, selector):
        return self.until(f"document.querySelector({selector!r})")

    def rows(self, selector):
        self.find(f"{selector} table")
        script = (
            "return [...document.querySelectorAll(arguments[0])].map(row => [...row.cells].map(c => c.textContent))"
        )
        head, *rows = self.run(script, f"{selector} tr")
        return [dict(zip((name.rstrip(" ▲▼") for name in head), row, strict=True)) for row in rows]

    def click_map(self, latitude, longitude):
        script = """const map = document.getElementById("map"), {xaxis, yaxis} = map.layout;
        map.scrollIntoView();
        const box = map.querySelector(".nsewdrag").getBoundingClientRect();
        const share = (value, {range: [a, b]}) => (value - a) / (b - a);
        const [latitude, longitude] = arguments;
        return [box.left + box.width * share(longitude, xaxis), box.bottom - box.height * share(latitude, yaxis)]"""
        x, y = map(round, self.run(script, latitude, longitude))
        actions = ActionChains(self.browser, duration=0)
        actions.w3c_actions.pointer_action.move_to_location(x, y).pause(0.4).click()
        actions.perform()


@pytest.fixture
def reader(chromium):
    chromium.get_log("browser")
    yield Reader(chromium)
    assert chromium.get_log("browser") == []


def figure(text):
    return float(text.replace("−", "-") or "nan")


def test_a_reader_explores_a_report(reader, result, tmp_path):
    result.write(tmp_path)
    reader.open(tmp_path / "report.html")
    events = result.events.set_index("event_id")

    reader.run("[...document.querySelectorAll('#event-table th')].find(th => th.textContent == 'Depth (km)').click()")
    assert reader.rows("#event-table")[0]["Event"] == events["depth_km"].idxmax()
    reader.find("#find").send_keys("e17")
    assert [row["Event"] for row in reader.rows("#event-table")] == ["e17"]
    reader.find("#find").send_keys("\b\b\b")
    for colour in ("grade", "time", "shift"):
        Select(reader.find("#colour")).select_by_visible_text(colour)
    reader.find("#show-shifts").click()

    reader.find("#draw").click()
    reader.click_map(42.8, 13.1)
    reader.click_map(42.8, 13.3)
    length = reader.until("VIEW.section.name == 'X' && document.getElementById('section').layout.xaxis.range[1]")
    assert length == pytest.approx(0.2 * 111.19 * np.cos(np.radians(42.8)), rel=0.02)

    name = events["latitude"].idxmax()
    reader.click_map(*events.loc[name, ["latitude", "longitude"]])
    shown, picks = reader.rows("#picks"), result.arrivals[result.arrivals["event_id"] == name]
    assert f"Event {name}" in reader.find("#own h2").text
    residuals = {(row["Station"], row["Phase"][0]): figure(row["Residual (s)"]) for row in shown}
    expected = picks.set_index(["station", "phase"])["residual_s"].to_dict()
    assert residuals == pytest.approx(expected, abs=0.007, nan_ok=True)
    assert figure(reader.rows("#moves")[-1]["Epicentre (km)"]) == pytest.approx(events["shift_km"][name], abs=0.06)

    reader.go("stations", "#station-table")
    first = reader.rows("#station-table")[0]
    assert (first["Station"], first["Stands out"]) == (BAD_CLOCK, "drifts")
    reader.go(f"station={BAD_CLOCK}", "#own .errorbar")
    reader.go("statistics", "#statistics-tab .barlayer path")

    reader.go("events", "#events-tab:not([hidden])")
    reader.run("Plotly.relayout('map', {'xaxis.range': [13.19, 13.21], 'yaxis.range': [42.79, 42.81]})")
    reader.until("document.querySelectorAll('#event-table tbody tr').length < 25")
    assert all(abs(figure(row["Lat."]) - 42.8) < 0.011 for row in reader.rows("#event-table"))


def test_users_text_stays_text_and_events_without_a_page_are_drawn(reader, result, tmp_path, monkeypatch):
    monkeypatch.setattr(detail, "MOST_BYTES", 9000)
    events = result.events.assign(
        remark=MARKUP, author=MARKUP, other_origins="2021-03-01T00:00:00|42.8|13.2|5|<i>X</i>"
    )
    events["depth_rule"] = np.where(events.index % 3 == 1, "prior: reported depth", "free")
    events.loc[0, ["status", "latitude", "longitude"]] = "failed", np.nan, np.nan
    events, arrivals = (table.assign(event_id=MARKUP + table["event_id"]) for table in (events, result.arrivals))
    arrivals, stations = (table.assign(station=MARKUP + table["station"]) for table in (arrivals, result.stations))
    Report({"model": MARKUP, MARKUP: 1}, result.predictor).add(events, arrivals).write(tmp_path, stations)
    reader.open(tmp_path / "report.html")
    assert reader.run("return [ALL.class.length, document.getElementById('map').layout.images.length]") == [60, 1]
    assert reader.run("return document.querySelectorAll('#section image').length") == 2  # the model and the dots
    assert MARKUP in reader.find("#map .textpoint text:not(:empty)").get_attribute("textContent")
    Select(reader.find("#kind")).select_by_visible_text("resolved depths")
    assert reader.run("return VIEW.rows.length") == 39
    reader.find("#event-table tbody tr").click()
    assert reader.rows("#picks")[0]["Station"].startswith(MARKUP)
    assert MARKUP in reader.find("#own h2").text
    assert MARKUP in reader.find("#own .legend").get_attribute("textContent")
    assert reader.run("return document.querySelectorAll('img').length") == 0
    reader.run(f"location.hash = linkTo('event', {MARKUP!r} + 'e01')")
    reader.until("document.querySelector('#own p').textContent.startsWith('Failed')")


def test_one_event_has_a_page_of_its_own(reader, result, tmp_path):
    rejected = replace(
        result, events=result.events.assign(status="rejected", trial_latitude=42.9, trial_longitude=13.2)
    )
    reader.open(Story.of("e02", [rejected.events], [result.arrivals], {}).page().save(tmp_path / "e02.html"))
    assert len(reader.rows("#picks")) == (result.arrivals["event_id"] == "e02").sum()
    assert "rejected trial" in reader.find("#own table").text


def test_a_result_of_version_1_gets_a_report(reader, command, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "stored/result-1", "old")
    command("relocate", "report", "old")
    reader.open("old/report.html")
    assert len(reader.rows("#picks")) == 10
    reader.go("events", "#map .point")
    assert reader.run("return document.querySelector('#section, #stations-tab')") is None  # of one event


def test_a_test_of_models_needs_no_truth(reader, tmp_path):
    test = relocate.evaluate_models(relocate.example_bulletin(), None, {MARKUP: "ak135", "layers": LAYERS}, jobs=1)
    test.write(tmp_path / "out")
    reader.open(tmp_path / "out/report.html")
    reader.find("[data-chart] .js-line")
    text, rows = reader.find("body").text, reader.rows("figure + .table")
    assert "No ground truth" in text
    assert "Covered: the 90% ellipse holds the truth" not in text
    assert [row["Model"] for row in rows] == test.agreement["model"].tolist()
    assert [figure(row["Apart"][:-3]) for row in rows] == pytest.approx(test.agreement["median_km"], abs=0.05)

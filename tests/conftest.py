import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings
from worlds import LOPSIDED

import ttengine

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(scope="session")
def data():
    """Real bulletins and models, which are not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("no real data beside the checkout")
    return folder


@pytest.fixture(scope="session")
def ak135():
    """On a sphere."""
    return ttengine.load("ak135", sphere=True)


@pytest.fixture(scope="session")
def lopsided():
    """The predictor of `worlds.LOPSIDED`."""
    return ttengine.load(LOPSIDED.model(), sphere=True)


@pytest.fixture(scope="session")
def lopsided_file(lopsided, tmp_path_factory):
    """Its bundle, for commands; pass --sphere."""
    path = tmp_path_factory.mktemp("model") / "lopsided.h5"
    lopsided.model.save(path)
    return path


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `command("relocate", "run", ...)` in the test's folder, checks its status, and returns click's result."""
    monkeypatch.chdir(tmp_path)

    def run(program, *arguments, status=0):
        main = import_module(f"{program}.cli").main
        done = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run


@pytest.fixture(scope="session")
def chromium():
    """Headless, with the network off."""
    binary, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("no chromium and chromedriver, so the report is not tested in a browser")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless=new no-sandbox disable-gpu disable-dev-shm-usage window-size=1240,1600"
    for flag in f"{flags} disable-background-networking disable-component-update".split():
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.set_network_conditions(offline=True, latency=0, throughput=0)
        yield browser

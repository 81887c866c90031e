"""Locks, workers, memory and nesting."""

import errno
import shutil
import time
from pathlib import Path

import pytest

import ttengine
from ttengine.base.distribute import distribute

fcntl = pytest.importorskip("fcntl")
TESTS = Path(__file__).parents[2]
BULLETIN = TESTS / "cases/ehb-writer/bulletin"


def test_a_model_opens_though_another_holds_its_lock(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    ttengine.build_model("ak135").save(path := tmp_path / "model.h5")
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert ttengine.build_model(path).speed("P", 0, 0, 1) == pytest.approx(5.8)


@pytest.mark.parametrize("number", [errno.ENOLCK, 524])
def test_a_run_works_on_a_disk_without_locks(command, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert "no file locks" in command("relocate", "run", BULLETIN, "-m", "ak135", "-j", 1, "-o", "out").output
    assert Path("out/settings.toml").exists()


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000 + "]" * 5000, "a = " + "{a=" * 5000, "a." * 5000 + "a = 1"],
    ids=["lists", "tables", "keys"],
)
def test_deep_settings_are_refused(command, text):
    Path("deep.toml").write_text(text)
    said = command("relocate", "check", BULLETIN, "--config", "deep.toml", status=2).output
    assert said == "Error: deep.toml: its lists or tables are nested over 20 deep\n"


def test_out_of_memory_says_how_much_and_what_to_do(command, monkeypatch):
    def fail(*_):
        raise MemoryError("Unable to allocate 2.98 GiB for an array")

    monkeypatch.setattr("relocate.runs.survey.survey", fail)
    said = command("relocate", "check", BULLETIN, status=2).output
    assert "one step asked for 2.98 GiB" in said
    assert "--jobs" in said


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


def test_what_is_shared_is_unpacked_once_in_a_process(scheduler, tmp_path):
    class Counted:
        def __reduce__(self):
            return lambda path: path.write_text(path.read_text() + "x"), (tmp_path / "marks",)

    def slowly():
        for item in range(8):
            time.sleep(0.05)
            yield item

    (tmp_path / "marks").touch()
    assert list(distribute(lambda _, item: item, Counted(), slowly(), scheduler=scheduler)) == [*range(8)]
    assert (tmp_path / "marks").read_text() == "x"


def test_workers_that_cannot_see_a_store_say_so(scheduler, tmp_path):
    store = ttengine.load(path := shutil.copy(TESTS / "stored/grids-1.h5", tmp_path))
    Path(path).unlink()
    with pytest.raises(ttengine.InputError, match=r"worker cannot open .*grids-1.h5: no such file. .*shared disk$"):
        list(distribute(lambda _, item: item, store, [1], scheduler=scheduler))

"""The working folder of an unfinished run, and what it was started with."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from relocate.core.settings import paper_preset
from ttengine.base.errors import InputError, log
from ttengine.base.io.atomic import has_locks, replacing

FORMAT, VERSION = "relocate-checkpoint", 2
WORK = "unfinished"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system frees the lock if the process dies."""
    lock, fresh = FileLock(folder / ".lock", timeout=0), not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if has_locks(folder):
            lock.acquire()
        else:
            log.warning(f"{folder}: this disk has no file locks, so nothing keeps a second run out of the folder")
    except Timeout:
        raise InputError(f"{folder}: another run is writing to it") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write it: {(error.strerror or str(error)).lower()}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / ".lock").unlink()
        lock.release()
        if fresh:
            with suppress(OSError):
                folder.rmdir()  # only if nothing was written


def file_hashes(paths: Iterable[Path]) -> list[list[str]]:
    """The name and a hash of each file's bytes."""
    hashes = []
    for path in paths:
        try:
            with path.open("rb") as file:
                hashes.append([path.name, hashlib.file_digest(file, "sha1").hexdigest()])
        except OSError as error:
            raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None
    return hashes


def begun_as_paper(folder: Path) -> bool:
    """Whether it holds an unfinished run of version 1, which knew no other recipe than the preset paper."""
    try:
        return bool(json.loads((folder / WORK / "state.json").read_text("utf-8"))["format_version"] == 1)
    except (ValueError, KeyError, TypeError, OSError):
        return False


class Checkpoint:
    """`state.json` is written once the input is on the disk; a working folder without it holds nothing of worth."""

    def __init__(self, folder: Path, inputs: list[list[str]], settings: Mapping[str, Any]) -> None:
        self.work = folder / WORK
        state = {"format": FORMAT, "format_version": VERSION, "inputs": inputs, "settings": settings}
        self._state: dict[str, Any] = json.loads(json.dumps(state))  # as it will read when it is loaded

    @property
    def exists(self) -> bool:
        return (self.work / "state.json").exists()

    def load(self, force: bool) -> dict[str, Any] | None:
        """What was saved, if the run can go on. If anything has changed it is refused, or with `force` begun anew."""
        if not self.exists:
            return None
        try:
            saved = json.loads((self.work / "state.json").read_text("utf-8"))
            change = self._change(saved)
        except (ValueError, KeyError, TypeError, OSError):
            change = "its state.json is damaged"
        if change and not force:
            raise InputError(
                f"{self.work.parent}: it holds an unfinished run that cannot go on, because {change}."
                " Pass --force to start again, or write to another folder"
            )
        return None if change else saved["spool"]

    def save(self, spool: Mapping[str, Any]) -> None:
        with replacing(self.work / "state.json") as temporary:
            temporary.write_text(json.dumps({**self._state, "spool": spool}), "utf-8")

    def remove(self) -> None:
        (self.work / "state.json").unlink(missing_ok=True)
        for part in ("input", "chunks"):
            shutil.rmtree(self.work / part, ignore_errors=True)
        with suppress(OSError):
            self.work.rmdir()

    def _change(self, saved: dict[str, Any]) -> str:
        if saved["format"] != FORMAT or saved["format_version"] > VERSION:
            return "a later release of ttengine began it"
        was, now = saved["inputs"], self._state["inputs"]
        if was != now:
            differing = [file[0] for file in now if file not in was] or [file[0] for file in was if file not in now]
            return f"the input changed ({', '.join(differing[:5]) or 'the order of the files'})"
        was, now = saved["settings"], self._state["settings"]
        if saved["format_version"] == 1:
            was = was | {"preset": paper_preset(was.get("preset", ""))}
        if was["model_hash"] != now["model_hash"]:
            return f"the model changed (it was {was['model']}, {was['model_hash']})"
        keys = [key for key in was | now if key != "model" and (key in was or "corrections" in key)]
        changes = [f"{key} was {was.get(key)}, now {now.get(key)}" for key in keys if was.get(key) != now.get(key)]
        return f"the settings changed ({'; '.join(changes[:5])})" if changes else ""

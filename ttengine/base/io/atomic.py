"""Files that appear whole or not at all."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ttengine.base.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` if the block ends well.

    A failure to write, such as a full disk, is an `InputError`. A device or pipe is written to directly.
    """
    special = path.exists() and not path.is_file() and not path.is_dir()
    target = path if special else path.resolve()
    temporary = path if special else target.with_name(f".{target.name[:99]}.{os.getpid()}-{threading.get_ident()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if not special:
            with temporary.open("r+b") as written:
                os.fsync(written.fileno())
            temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"{path}: cannot write it: {cause.lower()}") from None
    finally:
        if not special and os.path.exists(temporary):
            temporary.unlink()


def has_locks(folder: Path) -> bool:
    """Whether files here can be locked. On some network disks they cannot."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True

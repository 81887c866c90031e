"""Whether a job fits in memory and on disk."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from ttengine.base.errors import InputError


def in_words(size: float) -> str:
    """Of bytes."""
    power = min(max((len(str(int(size))) - 1) // 3, 1), 4)
    return f"{size / 1000**power:,.1f} {'kMGT'[power - 1]}B"


def free_memory() -> float:
    """Bytes that this process could still take; infinite where the system does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        limits.append(1024 * int(re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[0]))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))  # a container's limit
    with suppress(OSError, IndexError):  # ulimit -v
        limits.append(int(re.findall(r"Max address space\s+(\d+)", Path("/proc/self/limits").read_text())[0]))
    return min(limits)


def out_of_memory(error: MemoryError) -> str:
    """What was asked for and what there is, as far as they are known."""
    asked, free = re.search(r"allocate ([\d.]+ \w+)", str(error)), free_memory()
    facts = [f"one step asked for {asked[1]}"] if asked else []
    facts += [f"this process may take {in_words(free)} in all"] if free < float("inf") else []
    return "out of memory" + f" ({'; '.join(facts)})" * bool(facts)


def check_disk(path: Path, size: float, advice: str) -> None:
    folder = next(parent for parent in [path.resolve(), *path.resolve().parents] if os.path.isdir(parent))
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(f"{path}: it needs {in_words(size)} of disk, and {in_words(free)} are free. {advice}")

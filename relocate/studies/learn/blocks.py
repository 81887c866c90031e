"""Sets of arrays on the disk, read again for each use, so that memory stays flat."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

Block = dict[str, np.ndarray]


class Blocks:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name, self._layouts = folder, name, list[np.dtype]()

    def append(self, block: Block) -> None:
        layout = np.dtype([(key, array.dtype, array.shape) for key, array in block.items()], align=True)
        record = np.zeros((), layout)
        for key, array in block.items():
            record[key] = array
        record.tofile(self._path(len(self._layouts)))
        self._layouts.append(layout)

    def __iter__(self) -> Iterator[Block]:
        """Each is read over the one before it, because fresh memory costs more than the reading."""
        room = np.empty(max((layout.itemsize for layout in self._layouts), default=0), np.uint8)
        for number, layout in enumerate(self._layouts):
            with self._path(number).open("rb", buffering=0) as file:
                if file.readinto(room[: layout.itemsize].data) != layout.itemsize:
                    raise OSError(f"{self._path(number)} was cut short")
            record = room[: layout.itemsize].view(layout)[0]
            yield {key: record[key] for key in layout.names or ()}

    def remove(self) -> None:
        for number in range(len(self._layouts)):
            self._path(number).unlink()
        self._layouts.clear()

    def _path(self, number: int) -> Path:
        return self._folder / f"{self._name}-{number:06d}.rows"

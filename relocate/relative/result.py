"""The result of locating events together: a `Result` with further tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from relocate.result import Result, model_settings
from relocate.settings import Settings
from ttengine.io.write import write_table
from ttengine.predictor import Predictor

_BLOCK_ROWS = 200_000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RelativeResult(Result):
    tables: Mapping[str, pd.DataFrame]
    """Each is written as `<name>.csv`."""
    notes: tuple[str, ...]
    """The method's own lines of the summary."""

    def write(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        write_tables(self.tables, Path(folder), force)
        super().write(folder, force=True)

    def summary(self) -> str:
        return "\n".join([super().summary(), *self.notes])


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, force: bool) -> None:
    """Write into a folder that is free. It counts as unfinished until its settings are written."""
    from relocate.write.folder import check_free, clear

    check_free(folder, force)
    clear(folder)
    for name, table in tables.items():
        starts = range(0, max(len(table), 1), _BLOCK_ROWS)
        write_table((table.iloc[start : start + _BLOCK_ROWS] for start in starts), folder / f"{name}.csv")


def run_settings(predictor: Predictor, settings: Settings) -> dict[str, Any]:
    return model_settings(predictor) | settings.as_dict()

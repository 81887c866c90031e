"""The public `Result`: a relocation with the ways to write it, sum it up and read it back."""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Self

from relocate.assess.summary import Summary
from relocate.core.result import Relocation
from relocate.read.result import read_relocation
from relocate.report.run import Report
from relocate.write.folder import TABLES, write_arrays, write_errors, write_folder


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Relocation):
    """A bulletin with new hypocentres: every event and arrival of the input, in its order, with the columns added."""

    @classmethod
    def of(cls, found: Relocation) -> Self:
        return cls(**{item.name: getattr(found, item.name) for item in fields(found)})

    def write(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that `relocate run` writes. A finished result there is replaced only with `force`."""

        def finish() -> None:
            write_arrays([(self.events["event_id"], self.arrays)], self.settings, Path(folder))
            write_errors(self.errors, Path(folder))
            Report(self.settings, self.predictor).add(self.events, self.arrivals).write(folder)

        tables = {**self.tables, **{name: getattr(self, name) for name in TABLES}}
        write_folder(Path(folder), tables, force=force, settings=self.settings, finish=finish)

    def summary(self) -> str:
        """What was used, what was not, and why."""
        return "\n".join([str(Summary(errors=self.errors).add(self.events, self.arrivals)), *self.notes])


def read_result(folder: str | PathLike[str]) -> Result:
    """A finished result, from CSV or Parquet tables."""
    return Result.of(read_relocation(folder))

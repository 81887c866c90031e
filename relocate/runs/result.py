"""The public `Result`: a relocation with the ways to write it, look at it and read it back."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

from relocate.assess.summary import Summary
from relocate.core.result import Relocation
from relocate.read.result import read_relocation
from relocate.report.chart import escape
from relocate.report.run import Report, about_run
from relocate.report.story import Story
from relocate.write.folder import TABLES, write_arrays, write_errors, write_folder
from relocate.write.formats import write_bulletin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from obspy import Catalog

_SHOWN = (
    *("event_id", "time", "latitude", "longitude", "depth_km", "status", "grade"),
    *("shift_km", "ellipse_major_km", "depth_error_km", "rms_s", "n_used", "gap_deg"),
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Relocation):
    """A bulletin with new hypocentres: every event and arrival of the input, in its order, with the columns added.

    Examples
    --------
    >>> result = relocate.run(relocate.example_bulletin())
    >>> print(result.explain("e01"))
    Event e01: accepted, grade ...
    >>> result.plot_event("e01")[0].figure.savefig("e01.png")
    """

    @classmethod
    def of(cls, found: Relocation) -> Self:
        return cls(**{item.name: getattr(found, item.name) for item in fields(found)})

    def write(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that `relocate run` writes.

        Parameters
        ----------
        folder
            It gets the tables, the settings and `report.html`.
        force
            Replace a finished result that is there.
        """

        def finish() -> None:
            write_arrays([(self.events["event_id"], self.arrays)], self.settings, Path(folder))
            write_errors(self.errors, Path(folder))
            report = Report(self.settings, self.predictor, self.errors)
            report.add(self.events, self.arrivals).write(folder, self.stations)

        tables = {**self.tables, **{name: getattr(self, name) for name in TABLES}}
        write_folder(Path(folder), tables, force=force, settings=self.settings, finish=finish)

    def summary(self) -> str:
        """What was used, what was not, and why."""
        return "\n".join([str(Summary(errors=self.errors).add(self.events, self.arrivals)), *self.notes])

    def explain(self, event_id: str, *, every_pick: bool = False) -> str:
        """Why an event moved and how far to trust it, as `relocate explain` says.

        Parameters
        ----------
        event_id
            As in `events`.
        every_pick
            List them all, not only those that weighed most.

        Returns
        -------
        str
        """
        return self._story(event_id).text(every_pick)

    def plot(self, ax: "Axes | None" = None, *, color: str = "depth") -> "Axes":
        """A map of the epicentres with the stations and, for up to 300 events, the 90% ellipses.

        Parameters
        ----------
        ax
            To draw on; by default those of a new figure.
        color
            "depth", "grade", "time", "shift", or any column of numbers in `events`.

        Returns
        -------
        Axes
        """
        from relocate.report.plots import plot_map

        return plot_map(self, ax, color)

    def plot_event(self, event_id: str, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """An event's origins with the parts of its move; then its residuals against distance, and against azimuth.

        Parameters
        ----------
        event_id
            As in `events`.
        ax
            One, two or three axes, for so many of these panels; by default three of a new figure.

        Returns
        -------
        list of Axes
        """
        from relocate.report.plots import plot_event

        return plot_event(self._story(event_id), ax)

    def to_obspy(self) -> "Catalog":
        """As ObsPy reads the QuakeML of it.

        Returns
        -------
        Catalog
            Each relocation is a new preferred origin, with its errors and arrivals. The events, picks and origins of a
            `Catalog` or QuakeML file that came in keep their resource ids.
        """
        from obspy import read_events

        with tempfile.TemporaryDirectory() as folder:
            write_bulletin(self, path := Path(folder) / "result.xml", "quakeml")
            with path.open("rb") as file:
                return read_events(file, "QUAKEML")

    def _story(self, event_id: str) -> Story:
        return Story.of(event_id, [self.events], [self.arrivals], self.settings, self.errors)

    def _repr_html_(self) -> str:
        table = self.events[[name for name in _SHOWN if name in self.events]].to_html(max_rows=10, na_rep="")
        return f"<b>{escape(about_run(self.settings))}</b><pre>{escape(self.summary())}</pre>{table}"


def read_result(folder: str | PathLike[str]) -> Result:
    """A finished result, from CSV or Parquet tables.

    Parameters
    ----------
    folder
        As `relocate run`, `dd`, `cluster` or `Result.write` wrote it.

    Returns
    -------
    Result

    Examples
    --------
    >>> relocate.run(relocate.example_bulletin()).write("relocated")
    >>> len(relocate.read_result("relocated").events)
    60
    """
    return Result.of(read_relocation(folder))

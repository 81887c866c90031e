"""One HTML file that needs no network. All text passes through `escape` or `as_json`."""

import base64
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relocate.report.chart import Chart, escape
from relocate.report.packing import as_json, shortened
from relocate.report.snapshot import snapshot
from ttengine import __version__
from ttengine.base.io.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_NO_SCRIPT = b"<noscript><style>section[hidden]{display:block!important}</style>Figures need JavaScript.</noscript>"


def number(value: float, decimals: int = 2) -> str:
    """With a true minus sign; a dash for NaN."""
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−") if math.isfinite(value) else "–"


def kilometres(value: float) -> str:
    return f"{number(value, 1 if value >= 1 else 2 if value >= 0.1 else 3)} km"


def spread(mean: float, sd: float, decimals: int = 2) -> str:
    return number(mean, decimals) + f" ± {number(sd, decimals)}" * math.isfinite(sd)


def table_html(head: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """Empty without rows. A name in `head` that starts with ">" is of numbers."""
    kinds = [' class="n"' * name.startswith(">") for name in head]

    def row(tag: str, cells: Iterable[object]) -> str:
        marked = (f"<{tag}{kind}>{escape(shortened(cell))}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(marked)}</tr>\n"

    body = "".join(row("td", cells) for cells in rows)
    top = f"<caption>{escape(caption)}</caption>" + row("th", (name.removeprefix(">") for name in head))
    return f'<div class="table"><table>{top}{body}</table></div>' if body else ""


class Page:
    """Built from top to bottom, then written with `save` or `write`. It holds Plotly only if it has a use for it."""

    def __init__(self, title: str) -> None:
        self.title, self.parts = title, [f"<h1>{escape(title)}</h1>"]
        self.stills: dict[str, Chart] = {}
        """What `write` saves in `figures/`."""
        self._tabs: list[str] = []
        self._scripts: list[str] = []
        self._data: dict[str, Any] = {"charts": []}

    def heading(self, text: str) -> None:
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self.parts.append(f"<p>{escape(text)}</p>")

    def tiles(self, figures: Mapping[str, str]) -> None:
        cells = (f"<div><b>{escape(value)}</b><span>{escape(name)}</span></div>" for name, value in figures.items())
        self.parts.append(f'<div class="tiles">{"".join(cells)}</div>')

    def table(
        self, head: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "", *, folded: str = ""
    ) -> None:
        """A name in `head` that starts with ">" is of numbers. With `folded`, a click on those words shows it."""
        if table := table_html(head, rows, caption):
            self.parts.append(f"<details><summary>{escape(folded)}</summary>{table}</details>" if folded else table)

    def figure(self, name: str, figure: "Chart | Figure", caption: str) -> None:
        """A chart, which zooms and is also saved under its name; or a matplotlib figure, as a picture."""
        if isinstance(figure, Chart):
            self.stills[name] = figure
            keys = (f'<span><i style="background:{colour}"></i>{escape(key)}</span>' for key, colour in figure.legend)
            shown = f'<div data-chart="{len(self._data["charts"])}"></div><div class="legend">{"".join(keys)}</div>'
            self._data["charts"].append(figure.plotly())
        else:
            figure.savefig(png := io.BytesIO(), format="png", dpi=150)
            source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
            shown = f'<img alt="{escape(name)}" width="{100 * figure.get_figwidth():.0f}" src="{source}">'
        self.parts.append(f"<figure>{shown}<figcaption>{escape(caption)}</figcaption></figure>")

    def settings(self, settings: Mapping[str, Any]) -> None:
        rows = [
            (key, ", ".join(map(str, value)) if isinstance(value, tuple | list) else value)
            for key, value in sorted(settings.items())
        ]
        self.table(["Setting", "Value"], rows, folded="Settings")

    def tab(self, name: str) -> None:
        """What follows is shown when the reader chooses this name."""
        self.parts.append("</section>" if self._tabs else "<nav></nav>")
        self.parts.append(f'<section id="{name.lower()}-tab" data-tab="{name}" hidden>')
        self._tabs.append(name)

    def script(self, *names: str, **data: Any) -> None:
        """Run these files of `web/`, which find the data in `DATA`."""
        self._scripts += names
        self._data |= data

    def save(self, path: Path) -> Path:
        """The page alone."""
        head = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width,initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{escape(self.title)}</title><style>{_web('page.css').decode()}</style></head><body>",
            *self.parts,
            "</section>" * bool(self._tabs) + f"<footer>Written by ttengine {__version__}.</footer>\n",
        ]
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write("\n".join(head).encode())
            if self._scripts or self._data["charts"]:
                file.write(_NO_SCRIPT)
                file.writelines([b'<script type="application/json" id="data">', *as_json(self._data)])
                file.writelines([b"</script><script>", _plotly(), b"</script><script>"])
                file.writelines([*(_web(f"{name}.js") for name in ("page", *self._scripts)), b"route();</script>"])
            file.write(b"</body></html>\n")
        return path

    def write(self, folder: Path, ours: str) -> Path:
        """`report.html` and `figures/`. Figures of an earlier report, whose names match `ours`, go."""
        for name, chart in self.stills.items():
            with replacing(folder / "figures" / f"{name}.svg") as temporary:
                temporary.write_text(snapshot(chart), "utf-8")
        for path in (folder / "figures").glob("*.svg"):
            if path.stem not in self.stills and re.fullmatch(ours, path.stem):
                path.unlink()
        return self.save(folder / "report.html")


def _web(name: str) -> bytes:
    return (files("relocate.report") / "web" / name).read_bytes()


def _plotly() -> bytes:
    """plotly.js, which the `plotly` package ships."""
    if not (spec := find_spec("plotly")) or not spec.origin:
        raise ModuleNotFoundError("the report needs the package plotly", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()

"""One HTML file that needs no network and runs no script. All text passes through `escape`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from relocate.report.svg import Figure, escape
from ttengine import __version__
from ttengine.base.io.atomic import replacing

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONGEST_CELL = 240
_STYLE = """
body{font:15px/1.5 system-ui,Helvetica,Arial,sans-serif;color:#1f2933;background:#fff;max-width:1000px;
margin:0 auto;padding:28px 20px 60px;overflow-wrap:break-word}
h1{font-size:26px;margin:0}h2{font-size:19px;margin:38px 0 10px;padding-bottom:5px;border-bottom:1px solid #e4e7eb}
p{margin:6px 0}figcaption,caption,footer,.tiles span{color:#52606d;font-size:13px}footer{margin-top:40px}
figure{margin:14px 0}figure>svg{max-width:100%;height:auto;display:block}a{color:#0072b2}
.tiles{display:flex;flex-wrap:wrap;gap:10px;margin:18px 0}
.tiles div{flex:1 1 110px;background:#f5f7fa;border-radius:6px;padding:10px 14px}
.tiles b{display:block;font-size:21px;white-space:nowrap}
.table{overflow-x:auto;margin:14px 0}table{border-collapse:collapse;font-size:13.5px;min-width:60%}
caption{caption-side:bottom;text-align:left;padding-top:6px}
th,td{padding:4px 10px;text-align:left;border-bottom:1px solid #e4e7eb}th{border-color:#7b8794;vertical-align:bottom}
.n{text-align:right;font-variant-numeric:tabular-nums}td.n{white-space:nowrap}
summary{cursor:pointer;color:#0072b2;margin:8px 0}
"""


def number(value: float, decimals: int = 2) -> str:
    """With a true minus sign; a dash for NaN."""
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−") if math.isfinite(value) else "–"


def spread(mean: float, sd: float, decimals: int = 2) -> str:
    return number(mean, decimals) + f" ± {number(sd, decimals)}" * math.isfinite(sd)


class Page:
    """Built from top to bottom."""

    def __init__(self, title: str) -> None:
        self.title, self.parts = title, [f"<h1>{escape(title)}</h1>"]
        self.figures: dict[str, str] = {}

    def heading(self, text: str) -> None:
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self.parts.append(f"<p>{escape(text)}</p>")

    def tiles(self, figures: Mapping[str, str]) -> None:
        cells = (f"<div><b>{escape(value)}</b><span>{escape(name)}</span></div>" for name, value in figures.items())
        self.parts.append(f'<div class="tiles">{"".join(cells)}</div>')

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.figures[name] = svg = str(figure)
        link = f'<a href="figures/{name}.svg">{name}.svg</a>'
        self.parts.append(f"<figure>{svg}<figcaption>{escape(caption)} {link}</figcaption></figure>")

    def table(
        self, head: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "", *, folded: str = ""
    ) -> None:
        """A name in `head` that starts with ">" is of numbers. With `folded`, a click on those words shows it."""
        kinds = [' class="n"' * name.startswith(">") for name in head]

        def row(tag: str, cells: Iterable[object]) -> str:
            texts = (text[:_LONGEST_CELL] + "…" * (len(text) > _LONGEST_CELL) for text in map(str, cells))
            marked = (f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in zip(kinds, texts, strict=True))
            return f"<tr>{''.join(marked)}</tr>\n"

        if body := "".join(row("td", cells) for cells in rows):
            top = f"<caption>{escape(caption)}</caption>" + row("th", (name.removeprefix(">") for name in head))
            table = f'<div class="table"><table>{top}{body}</table></div>'
            self.parts.append(f"<details><summary>{escape(folded)}</summary>{table}</details>" if folded else table)

    def settings(self, settings: Mapping[str, Any]) -> None:
        rows = [
            (key, ", ".join(map(str, value)) if isinstance(value, tuple | list) else value)
            for key, value in sorted(settings.items())
        ]
        self.table(["Setting", "Value"], rows, folded="Settings")

    def write(self, folder: Path, ours: str) -> Path:
        """`report.html` and the figures. Figures of an earlier report, whose names match `ours`, go."""
        for name, svg in self.figures.items():
            with replacing(folder / "figures" / f"{name}.svg") as temporary:
                temporary.write_text(svg, "utf-8")
        for path in (folder / "figures").glob("*.svg"):
            if path.stem not in self.figures and re.fullmatch(ours, path.stem):
                path.unlink()
        lines = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width,initial-scale=1">',
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style></head><body>",
            *self.parts,
            f"<footer>Written by ttengine {__version__}.</footer></body></html>\n",
        ]
        with replacing(folder / "report.html") as temporary:
            temporary.write_text("\n".join(lines), "utf-8")
        return folder / "report.html"

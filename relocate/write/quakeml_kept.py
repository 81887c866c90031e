"""Putting back what events that came as QuakeML keep in the columns `quakeml` and `reported_arrivals`."""

from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, values
from relocate.read.assemble import parse_times
from relocate.read.identifiers import event_name, origin_key
from relocate.read.quakeml import ARRIVAL_FIELDS
from relocate.write.export import Chunk, text_in
from relocate.write.markup import element, escaped, quantity, tag
from ttengine.base.arrays import Ints
from ttengine.base.errors import InputError
from ttengine.base.io.layout import around, join, otherwise
from ttengine.base.io.lines import Words, numbers
from ttengine.base.io.xml import as_text, elements, text_at

_REWRITTEN = ("origin", "preferredOriginID", "type")


class Kept:
    """The XML of a chunk's events. That of an event which has been renamed is not used, as its ids would repeat."""

    def __init__(self, chunk: Chunk) -> None:
        self.events: dict[int, Element] = {}
        for row, (name, text) in enumerate(
            zip(chunk.events["event_id"], text_in(chunk.events, "quakeml").to_pylist(), strict=True)
        ):
            with suppress(InputError):
                for event in elements(Path(), [(1, text)], "event") if text else ():
                    if event_name(event.get("publicID", "")) in (name, ""):
                        self.events[row] = event
            if row in self.events:
                lost = self.events[row].attrib.pop("without", "")
                chunk.left_out["amplitudes and magnitudes of single stations"] += int(lost) if lost.isdecimal() else 0
            elif text:
                chunk.left_out["events' own QuakeML, which is damaged or of another id"] += 1
        self.n = len(chunk.events)
        self.has = np.isin(np.arange(self.n), list(self.events))
        self.origins = [(row, origin) for row, event in self.events.items() for origin in event.findall("origin")]

    def holding(self, name: str) -> np.ndarray:
        """Whether each event has such an element."""
        return np.array([row in self.events and self.events[row].find(name) is not None for row in range(self.n)], bool)

    def ids(self, table: pd.DataFrame, event: Ints) -> np.ndarray:
        """For each origin in a table, the id of the kept one that it is, the preferred before others; else blank."""
        found = np.full(len(table), "", object)
        if not self.origins:
            return found
        names = ("time", "latitude", "longitude", "depth")
        time, *place = (pa.array([text_at(origin, name, "value") for _, origin in self.origins]) for name in names)
        theirs = pd.DataFrame(dict(zip(names[1:], map(numbers, place), strict=True))).assign(
            time=parse_times(time),
            event=[row for row, _ in self.origins],
            name=[origin.get("publicID", "") for _, origin in self.origins],
            preferred=[
                origin.get("publicID") == text_at(self.events[row], "preferredOriginID") for row, origin in self.origins
            ],
        )
        pairs = (
            pd.DataFrame({"event": event, "row": np.arange(len(table))})
            .merge(theirs)
            .sort_values("preferred", kind="stable")
        )
        own = table.iloc[pairs["row"]]
        same = abs(instants(own) - instants(pairs)) <= np.timedelta64(1, "ms")
        same &= abs(values(own, "latitude") - values(pairs, "latitude")) < 1e-4
        same &= abs((values(own, "longitude") - values(pairs, "longitude") + 180) % 360 - 180) < 1e-4
        same &= ~(abs(1000 * values(own, "depth_km") - values(pairs, "depth")) > 1)
        found[pairs["row"][same]] = pairs["name"][same]
        return found

    def texts(self, chunk: Chunk, pick_ids: pa.Array) -> tuple[pa.Array, pa.Array, pa.Array]:
        """For each event: its attributes but its id; its content; and what other namespaces add, which comes last."""
        arrivals, parts = _arrivals(chunk, pick_ids), np.full((3, self.n), "", object)
        for row, event in self.events.items():
            origins = []
            for origin in event.findall("origin"):
                own, foreign = _content(origin)
                key = row, origin_key(origin.get("publicID", ""))
                origins.append(f"<origin{_attributes(origin)}>{own}{arrivals.get(key, '')}{foreign}</origin>")
            own, foreign = _content(event, *_REWRITTEN)
            parts[:, row] = _attributes(event, "publicID"), "\n".join([own, *origins]), foreign
        return pa.array(parts[0], pa.string()), pa.array(parts[1], pa.string()), pa.array(parts[2], pa.string())


def _attributes(item: Element, *but: str) -> str:
    return as_text(Element("a", {name: value for name, value in item.items() if name not in but}))[2:-5]


def _content(item: Element, *but: str) -> tuple[str, str]:
    own, foreign = (
        [as_text(child) for child in item if (":" in child.tag) == other and child.tag not in but]
        for other in (False, True)
    )
    return "".join(own), "".join(foreign)


def _arrivals(chunk: Chunk, pick_ids: pa.Array) -> dict[tuple[int, str], str]:
    """By event and the origin's key."""
    listed = pc.utf8_split_whitespace(text_in(chunk.arrivals, "reported_arrivals"))
    pick, cells = pc.list_parent_indices(listed).to_numpy(), Words(listed.flatten(), "|")
    fields = {name: cells[number] for number, name in enumerate(ARRIVAL_FIELDS, 2)}
    phase, angle = escaped(fields.pop("phase"), 32), numbers(fields.pop("takeoffAngle"))
    ids = otherwise(escaped(cells[1]), join(pick_ids.take(pick), around("/", escaped(cells[0]))))
    texts = element(
        "arrival",
        ids,
        tag("pickID", pick_ids.take(pick)),
        join("<phase>", phase, "</phase>"),
        quantity("takeoffAngle", angle),
        *(tag(name, numbers(text)) for name, text in fields.items()),
    )
    groups = texts.to_pandas().groupby([chunk.event[pick], cells[0].to_pandas()], sort=False)
    return groups.agg("\n".join).to_dict() if len(pick) else {}

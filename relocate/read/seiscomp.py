"""SeisComP XML of any version. Its picks, origins and events stand side by side; put together, they are QuakeML's.

ObsPy converts it with a stylesheet whose cost grows with the square of the file.
"""

import re
from collections.abc import Iterable, Iterator
from copy import deepcopy
from xml.etree.ElementTree import Element, SubElement

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import Reading
from relocate.read.quakeml import read_events
from ttengine.base.errors import InputError
from ttengine.base.io.archive import TextFile
from ttengine.base.io.xml import elements, text_at

SIGN = r"\A\s*<(?s:.*?)(?<=[<:])seiscomp[\s>](?s:.*?)(?<=[<:])EventParameters[\s>]"
PREFIX = "smi:local/"
"""Makes its ids valid in QuakeML."""
MAX_PICKS = 2_000_000
"""In one file, which is held at once."""
_RENAMED = {
    ("origin", "uncertainty"): "originUncertainty",
    ("arrival", "weight"): "timeWeight",
    ("arrival", "takeOffAngle"): "takeoffAngle",
    ("magnitude", "magnitude"): "mag",
    ("amplitude", "amplitude"): "genericAmplitude",
}
_DROPPED = {"modificationTime", "id", "start", "end", "pdf", "originReference", "focalMechanismReference"}
_DROPPED |= {"preferredFocalMechanismID", "stationMagnitudeContribution"}


def read(files: Iterable[TextFile], reading: Reading) -> Iterator[Bulletin]:
    for file in files:
        yield from read_events(file.path, _events(file), reading)


def _events(file: TextFile) -> Iterator[Element]:
    """An origin that no event names, as a locator gives it, is an event. Picks that no origin names come last."""
    found: dict[str, dict[str, Element]] = {"pick": {}, "amplitude": {}, "origin": {}}
    listed: list[tuple[Element, list[str]]] = []
    for item in elements(file.path, file.blocks, *found, "event", skip="stationMagnitude"):
        names = [_identifier(child.text) for child in item if child.tag in ("originReference", "preferredOriginID")]
        _convert(item)
        if item.tag == "event":
            listed.append((item, list(dict.fromkeys(names))))
        else:
            found[item.tag][item.get("publicID", "")] = item
        if len(found["pick"]) > MAX_PICKS:
            raise InputError(f"{file.path}: SeisComP XML is held at once, up to {MAX_PICKS:,} picks. Split the file")
    picks, origins = found["pick"], found["origin"]
    named = {name for _, names in listed for name in names}
    listed += [(Element("event", publicID=f"{name}/event"), [name]) for name in origins if name not in named]
    amplitudes = {text_at(item, "pickID"): item for item in found["amplitude"].values() if text_at(item, "unit") == "m"}
    stray = dict(picks)
    for number, (event, names) in enumerate(listed):
        own = [deepcopy(origins[name]) for name in names if name in origins]
        for origin in own:
            for magnitude in origin.findall("magnitude"):
                origin.remove(magnitude)
                event.append(magnitude)
        wanted = dict.fromkeys(text_at(arrival, "pickID") for origin in own for arrival in origin.findall("arrival"))
        if wanted.keys() - picks.keys() and not picks and not number:
            raise InputError(f"{file.path}: it has arrivals but not their picks. Export it with picks (scxmldump -P)")
        wanted = dict.fromkeys(picks) | wanted if len(listed) == 1 else wanted
        event.extend([*own, *(table[name] for table in (picks, amplitudes) for name in wanted if name in table)])
        for name in wanted:
            stray.pop(name, None)
        yield event
    (rest := Element("picks")).extend(stray.values())
    yield rest


def _convert(parent: Element) -> None:
    """In place, to QuakeML's names, its identifiers and its metres."""
    if "publicID" in parent.attrib:
        parent.set("publicID", _identifier(parent.get("publicID")))
    if parent.tag == "arrival" and text_at(parent, "timeUsed") in ("false", "0"):
        parent[:] = [child for child in parent if child.tag != "weight"]
        SubElement(parent, "weight").text = "0"
    parent[:] = [child for child in parent if child.tag not in _DROPPED and child.text != "reported"]
    for child in parent:
        child.tag = _RENAMED.get((parent.tag, child.tag), child.tag)
        if re.search(r"(?<!agency)(?<!waveform)ID$|URI$", child.tag):
            child.text = _identifier(child.text)
        in_km = parent.tag == "depth" and child.tag != "confidenceLevel"
        if in_km or re.fullmatch(r"(min|max)?[hH]orizontalUncertainty|semi\w+Length", child.tag):
            try:
                child.text = str(round(1000 * float(child.text or ""), 6))
            except ValueError:
                continue  # the reader says what is wrong with it
        _convert(child)


def _identifier(text: str | None) -> str:
    name = (text or "").strip()
    return (
        name
        if name.startswith(("smi:", "quakeml:"))
        else PREFIX + re.sub(r"[^\w\-.*()+?~'=,;#/&]", "_", name or "none")
    )

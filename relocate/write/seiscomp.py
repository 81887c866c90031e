"""SeisComP XML 0.12, from our QuakeML by SeisComP's own stylesheet, which ObsPy ships."""

import re
from importlib.resources import files
from pathlib import Path

from lxml import etree

from relocate.read.seiscomp import PREFIX
from relocate.write import quakeml
from relocate.write.export import Chunk, Section, export
from relocate.write.source import Source

_VERSION = "0.12"
_NAMESPACE = f' xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/{_VERSION}"'
_FRAME = (
    f'<?xml version="1.0" encoding="UTF-8"?>\n<seiscomp{_NAMESPACE} version="{_VERSION}">\n<EventParameters>\n',
    "</EventParameters>\n</seiscomp>\n",
)
_AT_ONCE = 200_000
"""Characters. The stylesheet's cost grows with the square of what it is given."""


def write(source: Source, path: Path) -> None:
    sheet = files("obspy").joinpath("io", "seiscomp", "data", f"quakeml_1.2__sc3ml_{_VERSION}.xsl")
    transform = etree.XSLT(etree.parse(str(sheet)))

    def render(chunk: Chunk) -> list[Section]:
        chunk.keep(chunk.has_origin[chunk.event], "of events with no origin")  # only arrivals link them
        chunk.lose("pick_weight", chunk.relocated[chunk.event])
        return quakeml.render(chunk, source.settings, extended=False)

    def convert(text: str) -> str:
        done, start = [], 0
        while start < len(text):
            end = text.find("\n<event ", start + _AT_ONCE) + 1 or len(text)
            document = etree.fromstring(text[start:end].join(quakeml.FRAME).encode())
            for item in document.iter():
                item[:] = [child for child in item if child.tag.startswith("{http://quakeml.org/")]
                for name in [name for name in item.attrib if name.startswith("{")]:
                    del item.attrib[name]
            result = transform(document, ID_PREFIX=f"'{PREFIX}'", GUESS_MAG_ORIGIN="2").getroot()
            done += [etree.tostring(item, encoding="unicode").replace(_NAMESPACE, "", 1) for item in result[0]]
            start = end
        return re.sub(
            r"(?<=<timeUsed>)true(?=</timeUsed>(?:<\w+Used>\w+</\w+>)*<weight>0<)", "false", "\n".join([*done, ""])
        )

    export(source, path, render, quakeml.HOLDS.replace("bad_clock", ""), _FRAME, convert)

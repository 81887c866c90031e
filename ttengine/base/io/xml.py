"""XML, read an element at a time. A document type is refused, so no entity is ever fetched or expanded."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ttengine.base.errors import InputError, where

MAX_ELEMENTS = 20_000_000
"""Within one event or network."""


def elements(path: Path, blocks: Iterable[tuple[int, str]], name: str, skip: str = "") -> Iterator[Element]:
    """The outermost elements of this name, with no namespace prefixes and without their `skip` elements."""
    parser, builder = expat.ParserCreate(), TreeBuilder()
    done: list[Element] = []
    depth = hidden = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal builder, depth, hidden, count
        tag = tag.rpartition(":")[2]
        if hidden or (depth and tag == skip):
            hidden += 1
        elif depth or tag == name:
            if not depth:
                builder, count = TreeBuilder(), 0
            depth, count = depth + 1, count + 1
            if count > MAX_ELEMENTS or depth > 100:
                raise InputError(f"{where(path, parser.CurrentLineNumber)}: one {name} is too large or nested too deep")
            builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth, hidden
        if hidden:
            hidden -= 1
        elif depth:
            element, depth = builder.end(tag.rpartition(":")[2]), depth - 1
            if not depth:
                done.append(element)

    def data(text: str) -> None:
        if depth and not hidden:
            builder.data(text)

    def refuse(*_: object) -> None:
        raise InputError(f"{where(path, parser.CurrentLineNumber)}: XML with a DOCTYPE is not read; remove it")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, data
    parser.StartDoctypeDeclHandler = refuse
    try:
        for line, text in blocks:
            parser.Parse(text.lstrip() if line == 1 else text)
            yield from done
            done.clear()
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise InputError(f"{where(path, error.lineno)}: the XML is damaged ({expat.ErrorString(error.code)})") from None
    yield from done


def text_at(element: Element | None, *names: str) -> str:
    """The text of the first child of the first child..., or blank."""
    for name in names:
        element = None if element is None else element.find(name)
    return "" if element is None else (element.text or "").strip()

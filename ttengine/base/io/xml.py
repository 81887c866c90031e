"""XML, read an element at a time. A document type is refused, so no entity is ever fetched or expanded."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ttengine.base.errors import InputError, where

MAX_ELEMENTS = 20_000_000
"""Within one event or network."""
MAX_NESTING = 100
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {mark: f"&#{ord(mark)};" for mark in "'\"\t\n\r"})


def elements(path: Path, blocks: Iterable[tuple[int, str]], *names: str, skip: str = "") -> Iterator[Element]:
    """The outermost elements of these names, without their `skip` elements.

    They lose their namespace prefix, and so do those within that share it. Other prefixes stay, and are declared in
    the attributes of the outermost element.
    """
    parser, builder = expat.ParserCreate(), TreeBuilder()
    done: list[Element] = []
    declared: dict[str, str] = {}
    depth = hidden = count = 0
    prefix = outermost = ""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal builder, depth, hidden, count, prefix, outermost
        if not depth:
            if (outermost := tag.rpartition(":")[2]) not in names:
                declared.update((key, value) for key, value in attributes.items() if key.startswith("xmlns:"))
                return
            builder, count, prefix, attributes = TreeBuilder(), 0, tag.removesuffix(outermost), declared | attributes
        tag = tag.removeprefix(prefix)
        if hidden or tag == skip:
            hidden += 1
            return
        depth, count = depth + 1, count + 1
        if count > MAX_ELEMENTS or depth > MAX_NESTING:
            cause = (
                f"has over {MAX_ELEMENTS:,} elements" if count > MAX_ELEMENTS else f"is over {MAX_NESTING} levels deep"
            )
            raise InputError(f"{where(path, parser.CurrentLineNumber)}: one {outermost} {cause}")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth, hidden
        if hidden:
            hidden -= 1
        elif depth:
            element, depth = builder.end(tag.removeprefix(prefix)), depth - 1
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


def as_text(element: Element) -> str:
    """On one line, with single quotes, so that it sits well in a cell of a table."""
    attributes = "".join(f" {name}='{value.translate(_ESCAPES)}'" for name, value in element.items())
    inner = (element.text or "").strip().translate(_ESCAPES) + "".join(map(as_text, element))
    return f"<{element.tag}{attributes}>{inner}</{element.tag}>"

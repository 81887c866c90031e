"""Columns as QuakeML's elements. An element whose content is blank or NaN is left out."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.arrays import Floats
from ttengine.base.io.layout import around, join, strings


def element(name: str, ids: pa.Array, *parts: pa.Array | str) -> pa.Array:
    return join(f'<{name} publicID="', ids, '">', *parts, f"</{name}>")


def quantity(name: str, value: pa.Array | Floats, error: pa.Array | str = "") -> pa.Array:
    inner = tag("value", value)
    return pc.if_else(pc.equal(inner, ""), "", tag(name, join(inner, error)))


def tag(name: str, content: pa.Array | Floats) -> pa.Array:
    return around(f"<{name}>", number(content) if isinstance(content, np.ndarray) else content, f"</{name}>")


def number(numbers: Floats) -> pa.Array:
    return strings(np.round(np.where(abs(numbers) < 1e15, numbers, np.nan), 7))


def agency(author: pa.Array) -> pa.Array:
    return tag("creationInfo", tag("agencyID", escaped(author, 64)))


def escaped(text: pa.Array, longest: int = 1 << 20) -> pa.Array:
    text = pc.utf8_slice_codeunits(text, 0, longest)
    for character, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ('"', "&quot;")):
        text = pc.replace_substring(text, character, entity)
    return text

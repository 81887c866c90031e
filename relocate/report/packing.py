"""Arrays and text as JSON for a page's script. `web/page.js` unpacks them."""

import base64
import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relocate.report.chart import printable

LONGEST_TEXT = 240
Packed = dict[str, Any]


def as_json(content: object) -> list[bytes]:
    """In pieces, and safe inside a script element. Packed arrays are put in as they are, which is quicker."""
    arrays: list[bytes] = []

    def plain(value: Any) -> Any:
        if isinstance(value, bytes):
            arrays.append(value)
            return "\0"  # no text holds it: all has been through `printable`
        return numbers(value) if isinstance(value, np.ndarray) else value.item()

    text = json.dumps(content, default=plain, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    first, *rest = text.encode().split(b'"\\u0000"')
    return [first, *(piece for array, after in zip(arrays, rest, strict=True) for piece in (b'"', array, b'"', after))]


def numbers(column: ArrayLike, kind: str = "f4") -> Packed:
    """In a NumPy type. "f2" keeps three digits, up to 65,000."""
    with np.errstate(over="ignore"):
        return {"packed": kind, "bytes": base64.b64encode(np.ascontiguousarray(column, f"<{kind}").data)}


def stepped(column: ArrayLike, kind: str) -> Packed:
    """In even steps from the least to the greatest, as many as an unsigned type holds. Its top value means NaN."""
    column, top = np.asarray(column, float), np.iinfo(kind).max
    known = np.isfinite(column)
    low, high = (float(column[known].min()), float(column[known].max())) if known.any() else (0.0, 0.0)
    step = (high - low) / (top - 1) or 1.0
    return {**numbers(np.where(known, np.round((column - low) / step), top), kind), "low": low, "step": step}


def texts(column: pd.Series) -> Packed:
    """Each distinct text once."""
    codes, names = pd.factorize(column)
    codes, listed = np.where(codes < 0, len(names), codes), [*map(shortened, names.tolist()), ""]
    return {**numbers(codes, np.min_scalar_type(len(listed)).str[1:]), "names": listed}


def shortened(text: object) -> str:
    text = str(text)
    return (text if text.isprintable() else printable(text))[:LONGEST_TEXT] + "…" * (len(text) > LONGEST_TEXT)

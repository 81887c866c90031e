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


def as_json(content: object) -> str:
    """Safe inside a script element."""
    return json.dumps(content, default=_plain, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def numbers(column: ArrayLike, kind: str = "f4") -> Packed:
    """In a NumPy type. "f2" keeps three digits."""
    if kind[0] == "f":
        column = np.clip(np.asarray(column, float), -(most := float(np.finfo(kind).max)), most)
    return {"packed": kind, "bytes": base64.b64encode(np.asarray(column).astype(f"<{kind}").tobytes()).decode()}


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


def _plain(value: Any) -> Any:
    return numbers(value) if isinstance(value, np.ndarray) else value.item()

"""What bulletins say of a pick beside its time: weight, use, onset and first motion; and of an event, its type."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.phases import OTHER, families
from relocate.read.assemble import Reading
from ttengine import phases
from ttengine.base.arrays import Bools, Floats, Ints

POLARITIES = {"positive": "CcUu+", "negative": "Dd-"}
ONSETS = {"impulsive": "Ii", "emergent": "Ee", "questionable": "Qq"}
MODES = {"automatic": "Aa", "manual": "Mm"}
"""Each of QuakeML's words, which our columns hold, with the letters that stand for it. Writers take the first."""
ISF_TYPES = {
    "earthquake": ("ke", "se", "fe", "de"),
    "rock burst": ("kr", "sr"),
    "induced or triggered event": ("ki", "si"),
    "mining explosion": ("km", "sm"),
    "chemical explosion": ("kh", "sh"),
    "experimental explosion": ("kx", "sx"),
    "nuclear explosion": ("kn", "sn"),
    "landslide": ("ls",),
}
NORDIC_TYPES = {
    "earthquake": "QV",
    "explosion": "EP",
    "induced or triggered event": "I",
    "landslide": "LX",
    "ice quake": "CG",
    "other event": "O",
}


def spelt_out(marks: pa.Array, meanings: dict[str, str] | dict[str, tuple[str, ...]]) -> pa.Array:
    """The word for each mark; blank for one that is not known."""
    known, words = zip(*((mark, word) for word, own in meanings.items() for mark in own), strict=True)
    return pa.array(words).take(pc.index_in(marks, pa.array(known))).fill_null("")


def coded_weights(code: Floats) -> Floats:
    """HYPO71's codes: 0 or blank is full weight, each step takes a quarter off, and from 4 on none is left."""
    return np.clip(1 - np.nan_to_num(code) / 4, 0, 1)


def at_those_stations(event: Ints, station: pa.Array, rows: Bools) -> Bools:
    """These picks, and the others of their events at their stations."""
    site = pc.dictionary_encode(station).indices.to_numpy() * (event.max(initial=0) + 2) + event
    return np.isin(site, site[rows])


def relative_weights(weight: Floats, event: Ints) -> Floats:
    """A locator's weights, whose scale is its own, as shares of a full one.

    Full is 1 if that is the event's largest, and else its upper quartile. A negative weight stands for none given.
    """
    given = pd.Series(np.where(weight > 0, weight, np.nan)).groupby(event)
    full = np.where(given.transform("max") == 1, 1, given.transform("quantile", 0.75))
    return np.where(weight == 0, 0, np.round(np.clip(np.where(weight > 0, weight, np.nan) / full, 1e-4, 1), 4))


def rounding_error(step_s: Floats) -> Floats:
    """The standard error of times that were read to this step, where it is a second or more."""
    return np.where(step_s >= 1, np.round(step_s / np.sqrt(12), 2), np.nan)


def passed_over(reading: Reading, event: Ints, phase: pa.Array, used: Bools, unused: Bools) -> Bools:
    """Of the picks that a bulletin's own locator left `unused`, those of a wave that it `used` at other stations.

    The rest are no worse for it: many agencies located with first P alone.
    """
    if not unused.any():
        return unused
    names = phases.categories(phase.to_pandas())
    family = families(names).astype(np.int64)
    wave = event * (len(names.categories) + 3) + np.where(family == OTHER, names.codes.astype(np.int64) + 3, family)
    judged = np.isin(wave, wave[used])
    kept = unused & ~judged & (family != OTHER) & np.isin(event, event[used])
    reading.note(kept, "P or S picks stay in, though the bulletin's origin did not use them: it used none of that wave")
    return unused & judged

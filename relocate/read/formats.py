"""The bulletin formats that we read. The first that fits a file's opening lines reads it."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from relocate.core.bulletin import Bulletin
from relocate.read import (
    edr,
    ehb,
    gse2,
    hypodd,
    hypoinverse,
    isc_csv,
    isf,
    lists,
    mnf,
    neic,
    nonlinloc,
    nordic,
    quakemigrate,
    quakeml,
    seisbench,
    seiscomp,
    velest,
)
from relocate.read.assemble import Reading
from relocate.read.blocks import LineReader, last_change, last_match
from ttengine.base.io.archive import TextFile
from ttengine.base.io.lines import Lines


@dataclass(frozen=True)
class Format:
    name: str
    fits: Callable[[str], object]
    read: Callable[[Iterable[TextFile], Reading], Iterator[Bulletin]]
    picks: bool = True
    """If not, a file is read when it is named, but not as part of a folder: it would repeat the events."""


def _holds(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.MULTILINE).search


def _list(name: str, sign: str, parse: Callable[[Lines, Reading], Bulletin]) -> Format:
    return Format(name, _holds(sign), LineReader(parse, len), picks=False)


_ISC_CSV = LineReader(isc_csv.read, last_change(lambda line: line.partition(",")[0]), isc_csv.tidied, isc_csv.HEADER)
FORMATS = (
    Format("QuakeML", _holds(quakeml.SIGN), quakeml.read),
    Format("SeisComP XML", _holds(seiscomp.SIGN), seiscomp.read),
    Format("GSE2", _holds(gse2.SIGN), LineReader(gse2.read, last_match(gse2.EVENT), isf.without_markup)),
    Format("ISC arrivals CSV", lambda text: _holds(isc_csv.HEADER)(isc_csv.tidied(text)), _ISC_CSV),
    Format("ISF", _holds(isf.SIGN), LineReader(isf.read, last_match(isf.EVENT), isf.without_markup)),
    Format("MNF", _holds(mnf.SIGN), LineReader(mnf.read, last_match(mnf.EVENT), header=mnf.VERSION)),
    Format("NEIC EDR", _holds(edr.SIGN), LineReader(edr.read, last_match(edr.EVENT))),
    Format("VELEST", _holds(velest.SIGN), LineReader(velest.read, last_match(velest.EVENT))),
    Format(
        "NonLinLoc hyp", _holds(nonlinloc.HYP_EVENT), LineReader(nonlinloc.read_hyp, last_match(nonlinloc.HYP_EVENT))
    ),
    Format(
        "NonLinLoc OBS", _holds(nonlinloc.OBS_SIGN), LineReader(nonlinloc.read_obs, last_match(nonlinloc.OBS_EVENT))
    ),
    Format("hypoDD phases", _holds(hypodd.SIGN), LineReader(hypodd.read, last_match(hypodd.EVENT))),
    _list("hypoDD events", lists.HYPODD_START_SIGN, lists.read_hypodd_start),
    _list("hypoDD results", lists.HYPODD_RESULT_SIGN, lists.read_hypodd_result),
    _list("mloc hdf", lists.MLOC_SIGN, lists.read_mloc),
    _list("GrowClust events", lists.GROWCLUST_SIGN, lists.read_growclust),
    _list("epicentres", lists.EPICENTRES_SIGN, lists.read_epicentres),
    Format("Nordic", _holds(nordic.SIGN), LineReader(nordic.read, last_match(nordic.EVENT))),
    Format("ISC-EHB res", _holds(ehb.RES_SIGN), LineReader(ehb.read_res, last_change(lambda line: line[:72]))),
    _list("ISC-EHB hdf", ehb.HDF_SIGN, ehb.read_hdf),
    Format("HYPOINVERSE", _holds(hypoinverse.SIGN), LineReader(hypoinverse.read, hypoinverse.cut)),
    _list("HYPOINVERSE summary", hypoinverse.SUMMARY_SIGN, hypoinverse.read),
    Format("QuakeMigrate", _holds(quakemigrate.SIGN), quakemigrate.read),
    Format("NEIC JSON", _holds(neic.SIGN), neic.read),
    Format("SeisBench metadata", _holds(seisbench.SIGN), seisbench.read),
)


def identify(head: str) -> Format | None:
    head = head.replace("\xa0", " ")
    return next((item for item in FORMATS if item.fits(head)), None)

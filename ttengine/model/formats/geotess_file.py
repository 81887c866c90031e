"""The layout of GeoTess files (Sandia National Laboratories), formats 1 to 3, binary and text."""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.base.io.text import MAX_WHOLE_BYTES, head, open_bytes, read_text

MODEL, GRID, SITES = "GEOTESSMODEL", "GEOTESSGRID", "GeoTessModelSiteData"
_TYPES = {"DOUBLE": ">f8", "FLOAT": ">f4", "LONG": ">i8", "INT": ">i4", "SHORT": ">i2", "BYTE": ">i1"}
_N_POINT = 3
_RADII, _VALUES = (2, 1, 2, 0, 0, 0), (0, 1, 1, 0, 1, 0)
"""In each type of profile: empty, thin, constant, n-point (which counts its own), surface and empty surface."""
_KEYS = "attributeNames", "attributeUnits", "layerNames", "dataType"


@dataclass
class Contents:
    """A model file. Its profiles run by vertex and then by layer, upwards; each has one node or more, upwards."""

    properties: dict[str, str]
    tessellations: Ints
    """Of each layer."""
    kinds: Ints
    counts: Ints
    radius_km: Floats
    values: Floats
    """(node, attribute); NaN in an empty profile."""
    vertices: Floats = field(default_factory=lambda: np.empty((0, 3)))
    triangles: list[Ints] = field(default_factory=list)
    """Of the last level of each tessellation."""
    site_attributes: list[str] = field(default_factory=list)
    sites: Floats = field(default_factory=lambda: np.empty((0, 4)))
    """Latitude, longitude, elevation in km, the last day, and the terms."""

    def listed(self, key: str) -> list[str]:
        return _listed(self.properties[key])


def start_of(path: Path) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(64)


def is_geotess(path: Path) -> bool:
    return b"GEOTESS" in start_of(path).replace(b"\0", b"")[:12]


def read(path: Path) -> Contents:
    try:
        cursor = _open(path)
        if cursor.word() != MODEL:
            raise InputError("this is a GeoTess grid, which holds no values. Give the model that goes with it")
        contents = cursor.model()
        grid_name, grid_id = cursor.string(), cursor.string()
        grid = cursor if grid_name == "*" else _open(_beside(path, grid_name))
        if grid.word() != GRID or grid.grid_id() != grid_id:
            raise InputError(f"{grid_name} is not the grid that it was made on")
        n_tessellations, n_levels, n_triangles, n_vertices = grid.numbers(4, ">i4").tolist()
        last = grid.numbers(2 * n_tessellations, ">i4")[1::2] - 1
        levels = grid.numbers(2 * n_levels, ">i4").reshape(-1, 2)
        contents.vertices = grid.numbers(3 * n_vertices, ">f8").reshape(-1, 3)
        triangles = grid.numbers(3 * n_triangles, ">i4").reshape(-1, 3)
        contents.triangles = [triangles[first:stop] for first, stop in levels[last]]
        if (
            len(contents.kinds) != n_vertices * len(contents.tessellations)
            or not 0 <= triangles.min() <= triangles.max() < n_vertices
            or not 0 <= contents.tessellations.min() <= contents.tessellations.max() < n_tessellations
            or not (abs(np.linalg.norm(contents.vertices, axis=1) - 1) < 1e-4).all()
        ):
            raise InputError("its grid does not match its profiles")
        cursor.site_terms(contents)
    except InputError:
        raise
    except (struct.error, IndexError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"cannot read it as GeoTess; it may be damaged or cut short ({error})") from None
    return contents


def _listed(text: str) -> list[str]:
    return [word.strip() for word in text.split(";")]


def _beside(path: Path, name: str) -> Path:
    name = re.split(r"[/\\]", name)[-1]
    for found in (path.with_name(name), path.with_name(f"{name}.gz")):
        if found.is_file():
            return found
    raise InputError(f"its grid is in {name}, which must lie in the same folder")


def _open(path: Path) -> "_Binary | _Text":
    if not re.match(rb"GEOTESS(MODEL|GRID)\0", start_of(path)) and head(path):
        return _Text(read_text(path))
    with open_bytes(path) as stream:
        if len(data := stream.read(MAX_WHOLE_BYTES + 1)) > MAX_WHOLE_BYTES:
            raise InputError(f"it holds over {MAX_WHOLE_BYTES >> 20} MB")
    return _Binary(data)


def _version(number: int) -> int:
    if not 1 <= number <= 3:
        raise InputError(f"its GeoTess format is {number}, and we read 1 to 3")
    return number


def _nodes(kinds: Ints, counts: Ints, starts: Ints, radius: int, record: int) -> tuple[Ints, Ints, Ints]:
    """From where each profile's data start, where each node's radius and values lie; -1 for what it lacks."""
    kind, start = np.repeat(kinds, counts), np.repeat(starts, counts)
    number = np.arange(len(kind)) - np.repeat(np.cumsum(counts) - counts, counts)
    radii = start + number * np.where(kind == _N_POINT, radius + record, radius)
    values = np.where(kind == _N_POINT, radii + radius, start + radius * np.take(_RADII, kind))
    return counts, np.where(kind > _N_POINT, -1, radii), np.where(np.isin(kind, (0, 5)), -1, values)


class _Binary:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def numbers(self, count: int, dtype: str) -> np.ndarray:
        if count < 0:
            raise ValueError("a negative count")
        values = np.frombuffer(self.data, dtype, count, self.at)
        self.at += values.nbytes
        return values.astype(float if "f" in dtype else int)

    def integer(self) -> int:
        return int(self.numbers(1, ">i4")[0])

    def string(self) -> str:
        return bytes(self.numbers(self.integer(), "u1").tolist()).decode("latin-1").strip()

    def word(self) -> str:
        word = MODEL if self.data.startswith(MODEL.encode(), self.at) else GRID
        self.at += len(word)
        return self.data[self.at - len(word) : self.at].decode("latin-1")

    def grid_id(self) -> str:
        _version, _software, _date, name = self.integer(), self.string(), self.string(), self.string()
        return name

    def model(self) -> Contents:
        if (version := _version(self.integer())) == 3:
            self.string()
            properties = {self.string(): self.string() for _ in range(self.integer())}
        else:
            keys = ["software", "date", *["earthShape"] * (version == 2), "description", *_KEYS]
            properties = {key: self.string() for key in keys}
        vertices, layers = self.integer(), self.numbers(len(_listed(properties["layerNames"])), ">i4")
        dtype, width = np.dtype(_TYPES[properties["dataType"].upper()]), len(_listed(properties["attributeNames"]))
        record = dtype.itemsize * width
        sizes = [4 * radii + record * values for radii, values in zip(_RADII, _VALUES, strict=True)]
        data, at, profiles = self.data, self.at, []
        for _ in range(vertices * len(layers)):
            if (kind := data[at]) == _N_POINT:
                count = struct.unpack_from(">I", data, at + 1)[0]
                profiles.append((kind, count, at + 5))
                at += 5 + count * (4 + record)
            else:
                profiles.append((kind, _RADII[kind] or 1, at + 1))
                at += 1 + sizes[kind]
        self.at, (kinds, counts, starts) = at, np.array(profiles).T
        if at > len(data) or not counts.all():
            raise ValueError("its profiles overrun it")
        counts, radii, values = _nodes(kinds, counts, starts, 4, record)

        def gather(places: Ints, dtype: np.dtype, width: int) -> Floats:
            every = np.ndarray(
                (len(data) - dtype.itemsize * width + 1, width), dtype, data, strides=(1, dtype.itemsize)
            )
            return np.where(places[:, None] < 0, np.float32(np.nan), every[places].astype(np.float32))

        return Contents(
            properties, layers, kinds, counts, gather(radii, np.dtype(">f4"), 1)[:, 0], gather(values, dtype, width)
        )

    def site_terms(self, contents: Contents) -> None:
        if not self.data.startswith(SITES.encode(), self.at + 4):
            return
        _, version, names, _, dtype = self.string(), self.integer(), self.string(), self.string(), self.string()
        contents.site_attributes, rows = _listed(names), []
        for _ in range(self.integer()):
            _, place, dates = self.string(), self.numbers(3, ">f8"), self.numbers(2, ">f8" if version == 1 else ">i4")
            rows.append([*place, dates[1], *self.numbers(len(contents.site_attributes), _TYPES[dtype.upper()])])
        contents.sites = np.array(rows).reshape(len(rows), 4 + len(contents.site_attributes))


class _Text:
    def __init__(self, text: str) -> None:
        self.lines, self.at = text.split("\n"), 0

    def string(self) -> str:
        while True:
            line, self.at = self.lines[self.at].strip(), self.at + 1
            if line and not line.startswith("#"):
                return line

    word = string

    def numbers(self, count: int, dtype: str) -> np.ndarray:
        words: list[str] = []
        while len(words) < count:
            words += self.string().split()
        return np.array(words, float if "f" in dtype else int).reshape(count)

    def grid_id(self) -> str:
        self.at += 3
        return self.string()

    def model(self) -> Contents:
        version, properties = _version(int(self.string())), {}
        if version == 2:
            properties["earthShape"] = self.lines[self.at + 2].strip()
        while version < 3 and self.string() != "</model_description>":
            pass
        if version < 3:
            properties |= {key: self.string().split(":", 1)[-1].strip() for key in _KEYS}
        while not ((line := self.string()).isdigit() and properties):
            if "=" in line:
                properties[line.split("=")[0].strip()] = line.split("=", 1)[1].strip()
        layers, width = (
            self.numbers(len(_listed(properties["layerNames"])), "i"),
            len(_listed(properties["attributeNames"])),
        )
        stop = next((k for k in range(self.at, len(self.lines)) if _is_grid_name(self.lines[k])), len(self.lines))
        data = np.concatenate([
            np.array(" ".join(self.lines[first : min(first + 100_000, stop)]).split(), np.float32)
            for first in range(self.at, stop, 100_000)
        ])  # fmt: skip
        at, profiles, self.at = 0, [], stop
        for _ in range(int(line) * len(layers)):
            if (kind := int(data[at])) == _N_POINT:
                profiles.append((kind, count := int(data[at + 1]), at + 2))
                at += 2 + count * (1 + width)
            else:
                profiles.append((kind, _RADII[kind] or 1, at + 1))
                at += 1 + _RADII[kind] + _VALUES[kind] * width
        kinds, counts, starts = np.array(profiles).T
        if at != len(data) or counts.min() < 1 or kinds.min() < 0:
            raise ValueError("its profiles do not add up")
        counts, radii, values = _nodes(kinds, counts, starts, 1, width)
        found = np.where(values[:, None] < 0, np.nan, data[values[:, None] + np.arange(width)])
        return Contents(properties, layers, kinds, counts, np.where(radii < 0, np.nan, data[radii]), found)

    def site_terms(self, contents: Contents) -> None:
        if next((line.strip() for line in self.lines[self.at : self.at + 3] if line.strip()), "") != SITES:
            return
        _, _, names, _, _, count = (self.string() for _ in range(6))
        contents.site_attributes = _listed(names.split(":", 1)[-1])
        words, width = " ".join(self.lines[self.at :]).split(), 6 + len(contents.site_attributes)
        rows = np.array(words[: int(count) * width]).reshape(int(count), width)
        contents.sites = np.delete(rows, [0, 4], axis=1).astype(float)


def _is_grid_name(line: str) -> bool:
    """The first line after the profiles, which hold only numbers."""
    return bool(line) and not re.match(r"\s*($|[-+]?(\d+\.?\d*(e[-+]?\d+)?|nan|infinity)(\s|$))", line, re.IGNORECASE)

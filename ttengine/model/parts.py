"""What an Earth model is made of, as plain data."""

import hashlib
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property

import numpy as np

from ttengine.model.radial import RadialModel
from ttengine.model.sites import SiteTerms
from ttengine.model.surface import Crust, Topography, Undulations
from ttengine.model.volume import Volume

OPTIONAL = ("undulations", "site_terms")
"""Parts that the first version of the bundle lacks. They enter a fingerprint only if they are there."""


@dataclass(frozen=True, eq=False)
class Parts:
    """What a bundle stores. `EarthModel` evaluates it."""

    reference: RadialModel
    volumes: tuple[Volume, ...] = ()
    crust: Crust | None = None
    topography: Topography | None = None
    remarks: tuple[str, ...] = ()
    """What was assumed in reading it."""
    undulations: Undulations | None = None
    site_terms: SiteTerms | None = None
    errors: str = ""
    """Of picks in this model, as `relocate learn` found them, in JSON. They are no part of the fingerprint."""

    @cached_property
    def fingerprint(self) -> str:
        """A hash of its numbers; names and remarks do not count."""
        digest = hashlib.sha256()

        def add(part: object) -> None:
            if is_dataclass(part):
                add(tuple(getattr(part, item.name) for item in fields(part) if item.name != "name"))
            elif isinstance(part, tuple):
                digest.update(f"({len(part)}".encode())
                for item in part:
                    add(item)
            elif part is not None:
                numbers = np.ascontiguousarray(part, "<f4")
                digest.update(str(numbers.shape).encode())
                digest.update(numbers.data)
            else:
                digest.update(b"-")

        add((self.reference, self.volumes, self.crust, self.topography))
        for name in OPTIONAL:
            if (part := getattr(self, name)) is not None:
                digest.update(name.encode())
                add(part)
        return digest.hexdigest()[:16]

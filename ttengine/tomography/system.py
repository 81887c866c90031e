"""The linear system of a set of rays, and its HDF5 file. The layout is in docs/tomography.md."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError, log
from ttengine.base.io.stored import creating, numbers, opening
from ttengine.base.threads import ordered_map
from ttengine.model.earth import EarthModel
from ttengine.predictor import Status
from ttengine.rays.tracer import RayPredictor
from ttengine.tomography import matrix
from ttengine.tomography.cells import Cells

FORMAT, VERSION = "ttengine-rays", 1
BLOCK = 1000
_COLUMNS = {
    "row": np.int64,
    "source": np.int64,
    "residual_s": np.float64,
    "residual_1d_s": np.float64,
    "sigma_s": np.float64,
    "gradient_s_km": np.float64,
}
_MATRICES = ("length_km", "sensitivity_s")


@dataclass(frozen=True, eq=False)
class RaySystem:
    """A row for each ray that was traced. The matrices have a column for each cell of P, and then of S.

    Examples
    --------
    >>> plain = ttengine.build_model("ak135")
    >>> cells = ttengine.recipe.Cells.spaced(5, (200, 400), (0, 10, 0, 10))
    >>> pairs = 2.5, 2.5, 300, 2.5, [2.5, 3.0, 3.5], "P", 0
    >>> early = ttengine.load(plain).predict(*pairs).time_s - 0.1
    >>> rays = ttengine.recipe.RaySystem.trace(plain, cells, *pairs, observed_s=early)
    >>> rays.save("rays.h5")
    >>> ttengine.recipe.RaySystem.read("rays.h5").sensitivity_s.shape
    (3, 16)
    """

    cells: Cells
    model_hash: str
    row: Ints
    """Among the rays that were asked for."""
    source: Ints
    """Rays with one number here share a hypocentre and an origin time."""
    residual_s: Floats
    """Observed less predicted."""
    residual_1d_s: Floats
    """With the 3-D correction left out of the prediction; NaN where the reference has no such arrival."""
    sigma_s: Floats
    gradient_s_km: Floats
    """Of the time as the source moves north, east and down."""
    length_km: sparse.csr_array
    sensitivity_s: sparse.csr_array
    """For a speed 1% higher at a cell's centre."""
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Further columns for the file. They are not read back."""

    @classmethod
    def trace(
        cls,
        model: EarthModel,
        cells: Cells,
        *pairs: ArrayLike,
        observed_s: ArrayLike,
        sigma_s: ArrayLike = 1.0,
        source: ArrayLike | None = None,
        sphere: bool = False,
        jobs: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Self:
        """Trace rays through cells. Rays that fail are left out.

        Parameters
        ----------
        model, cells
            Where the rays run, and what they are counted in.
        pairs
            The seven arguments of `Predictor.predict`.
        observed_s, sigma_s
            Travel times and their standard errors.
        source
            A number for each ray, equal for those of one event. By default each ray has its own.
        sphere
            As for `load`.
        jobs, progress
            The number of threads; a function of the rays done and their total.

        Returns
        -------
        RaySystem

        Examples
        --------
        >>> plain = ttengine.build_model("ak135")
        >>> cells = ttengine.recipe.Cells.spaced(5, (200, 400), (0, 10, 0, 10))
        >>> pairs = 2.5, 2.5, 300, 2.5, [2.5, 3.0, 3.5], "P", 0
        >>> early = ttengine.load(plain).predict(*pairs).time_s - 0.1
        >>> rays = ttengine.recipe.RaySystem.trace(plain, cells, *pairs, observed_s=early)
        >>> rays.residual_s.round(3)
        array([-0.1, -0.1, -0.1])
        """
        *ends, observed, sigma = (np.ravel(column) for column in np.broadcast_arrays(*pairs, observed_s, sigma_s))
        if not (np.isfinite(observed).all() and (sigma > 0).all()):
            raise InputError("observed times must be finite, and their errors above 0")
        predictor = RayPredictor(model, sphere=sphere)

        def block(start: int) -> tuple:
            columns = [column[start : start + BLOCK] for column in ends]
            rays, paths = predictor.predict(*columns), predictor.paths(*columns)
            good = np.flatnonzero((rays.status == Status.OK) & (paths.status == Status.OK))
            layered = rays.time_s - rays.correction_3d_s
            matrices = matrix.lengths(paths, cells), matrix.sensitivities(paths, cells, model)
            return start + good, *(part[good] for part in (rays.time_s, layered, rays.gradient_s_km, *matrices))

        parts = []
        for part in ordered_map(block, range(0, len(observed), BLOCK), jobs):
            parts.append(part)
            if progress:
                progress(min(len(parts) * BLOCK, len(observed)), len(observed))
        if not sum(len(part[0]) for part in parts):
            raise InputError(f"no ray could be traced in {model.name}")
        *dense, length, sensitivity = zip(*parts, strict=True)
        row, time, layered, gradient = map(np.concatenate, dense)
        if lost := len(observed) - len(row):
            log.warning(f"{lost:,} of {len(observed):,} rays do not exist or did not converge, and are left out")
        sources = row if source is None else np.broadcast_to(source, observed.shape)[row]
        residuals = observed[row] - time, observed[row] - layered
        matrices = sparse.vstack(length, "csr"), sparse.vstack(sensitivity, "csr")
        return cls(cells, model.fingerprint, row, sources, *residuals, sigma[row], gradient, *matrices)

    @cached_property
    def hits(self) -> Ints:
        """The number of rays through each cell: (wave, latitude, longitude, depth)."""
        return np.bincount(self.length_km.indices, minlength=2 * self.cells.size).reshape(2, *self.cells.shape)

    @property
    def waves(self) -> list[str]:
        """Those that have rays in the cells."""
        return [wave for wave, hits in zip("PS", self.hits, strict=True) if hits.any()]

    def save(self, path: str | PathLike[str]) -> None:
        """Write it to the HDF5 file at `path`. One that is there is replaced."""
        with creating(Path(path), FORMAT, VERSION, self.model_hash) as file:
            for name in ("latitude", "longitude", "depth_km"):
                file[f"cells/{name}"] = getattr(self.cells, name)
            file["cells/hits"] = self.hits
            for name, column in {**self.labels, **{name: getattr(self, name) for name in _COLUMNS}}.items():
                file[f"rays/{name}"] = column.astype(h5py.string_dtype()) if column.dtype.kind in "OU" else column
            for name in _MATRICES:
                for part in ("data", "indices", "indptr"):
                    file[f"{name}/{part}"] = getattr(getattr(self, name), part)
                file[name].attrs["shape"] = self.length_km.shape

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """The system in the file at `path`, which `save` or `relocate export` wrote."""
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file. `relocate export` writes one")
        with opening(Path(path), FORMAT, VERSION) as file:
            cells = Cells(*(numbers(file["cells"], name) for name in ("latitude", "longitude", "depth_km")))
            parts = {name: numbers(file["rays"], name, kind) for name, kind in _COLUMNS.items()}
            count = len(parts["row"])
            for name, column in parts.items():
                shape = (count, 3) if name == "gradient_s_km" else (count,)
                if column.shape != shape or not (name == "residual_1d_s" or np.isfinite(column).all()):
                    raise InputError(f"rays/{name} must hold finite numbers for each of the {count:,} rays")
            if not (parts["sigma_s"] > 0).all():
                raise InputError("rays/sigma_s must be above 0")
            matrices = {name: _read_matrix(file[name], (count, 2 * cells.size)) for name in _MATRICES}
            return cls(cells, str(file.attrs["model_hash"]), **parts, **matrices)  # type: ignore[arg-type]


def _read_matrix(group: h5py.Group, shape: tuple[int, int]) -> sparse.csr_array:
    parts = numbers(group, "data", np.float32), numbers(group, "indices", np.int32), numbers(group, "indptr", np.int32)
    if (np.diff(parts[2]) < 0).any():  # which SciPy does not check if it ends at 0
        raise InputError(f"{group.name}/indptr must not decrease")
    found = sparse.csr_array(parts, shape)
    found.check_format(full_check=True)
    if not np.isfinite(found.data).all():
        raise InputError(f"{group.name} holds values that are not finite")
    return found

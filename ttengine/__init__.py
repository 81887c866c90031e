"""Seismic travel times in 1-D and 3-D Earth models. The names in `__all__` are the public ones."""

from typing import TYPE_CHECKING

from ttengine.base.errors import InputError
from ttengine.base.lazy import ensure_kernel_cache, exports

if TYPE_CHECKING:
    from ttengine import recipe
    from ttengine.eikonal.solve import solve_eikonal
    from ttengine.grids.export import export_grids
    from ttengine.grids.make import make_grids
    from ttengine.loading import load
    from ttengine.model.build import build_model
    from ttengine.model.earth import EarthModel
    from ttengine.pairs import travel_times
    from ttengine.predictor import Prediction, Predictor, Status

__version__ = "0.1.0"
__all__ = [
    "EarthModel",
    "InputError",
    "Prediction",
    "Predictor",
    "Status",
    "build_model",
    "export_grids",
    "load",
    "make_grids",
    "recipe",
    "solve_eikonal",
    "travel_times",
]
__getattr__ = exports(
    __name__,
    {
        "EarthModel": "ttengine.model.earth",
        "Prediction": "ttengine.predictor",
        "Predictor": "ttengine.predictor",
        "Status": "ttengine.predictor",
        "build_model": "ttengine.model.build",
        "export_grids": "ttengine.grids.export",
        "load": "ttengine.loading",
        "make_grids": "ttengine.grids.make",
        "recipe": "ttengine.recipe",
        "solve_eikonal": "ttengine.eikonal.solve",
        "travel_times": "ttengine.pairs",
    },
)
ensure_kernel_cache()

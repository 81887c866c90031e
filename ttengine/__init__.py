"""Seismic travel times in 1-D and 3-D Earth models. The names in `__all__` are the public ones."""

from typing import TYPE_CHECKING

from ttengine.errors import InputError
from ttengine.lazy import ensure_kernel_cache, exports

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
        "EarthModel": "model.earth",
        "Prediction": "predictor",
        "Predictor": "predictor",
        "Status": "predictor",
        "build_model": "model.build",
        "export_grids": "grids.export",
        "load": "loading",
        "make_grids": "grids.make",
        "recipe": "recipe",
        "solve_eikonal": "eikonal.solve",
        "travel_times": "pairs",
    },
)
ensure_kernel_cache()

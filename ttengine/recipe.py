"""The steps that make one model from others, as `ttengine model` has them."""

from ttengine.model.combine import blend_by_depth, nest, scale
from ttengine.tomography.cells import Cells
from ttengine.tomography.invert import amplify, blend_by_hits, update
from ttengine.tomography.system import RaySystem

__all__ = ["Cells", "RaySystem", "amplify", "blend_by_depth", "blend_by_hits", "nest", "scale", "update"]

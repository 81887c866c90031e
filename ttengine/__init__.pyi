from . import recipe as recipe
from .base.errors import InputError as InputError
from .eikonal.solve import solve_eikonal as solve_eikonal
from .grids.export import export_grids as export_grids
from .grids.make import make_grids as make_grids
from .listing import arrivals as arrivals
from .loading import load as load
from .model.build import build_model as build_model
from .model.earth import EarthModel as EarthModel
from .model.layered import layered_model as layered_model
from .pairs import travel_times as travel_times
from .predictor import Prediction as Prediction, Predictor as Predictor, Status as Status

__version__: str

"""From what `--model` names to a `Predictor`."""

from os import PathLike

from ttengine.errors import InputError
from ttengine.model.build import build_model
from ttengine.model.earth import EarthModel
from ttengine.predictor import Predictor
from ttengine.rays.tracer import RayPredictor

Model = str | PathLike[str] | EarthModel | Predictor


def load(model: Model, *, sphere: bool = False) -> Predictor:
    """The predictor for a built-in name, a 1-D or 3-D file, a bundle or an `EarthModel`.

    With `sphere`, latitudes are taken as they are and there is no ellipticity. A `Predictor` comes back as it is.
    """
    if isinstance(model, Predictor):
        if sphere and not model.sphere:
            raise InputError(f"{model.name} was loaded without sphere=True")
        return model
    return RayPredictor(model if isinstance(model, EarthModel) else build_model(model), sphere=sphere)

"""From what `--model` names to a `Predictor`."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ttengine.base.errors import InputError
from ttengine.grids.file import is_store
from ttengine.model.build import build_model
from ttengine.model.earth import EarthModel
from ttengine.model.layered import is_taup_model, layered_model
from ttengine.predictor import Predictor
from ttengine.rays.tracer import RayPredictor

Model: TypeAlias = str | PathLike[str] | pd.DataFrame | EarthModel | Predictor


def load(model: Model, *, sphere: bool = False) -> Predictor:
    """The predictor of travel times in a model.

    Parameters
    ----------
    model
        A built-in name, a 1-D or 3-D file, a bundle, a store of grids, an `EarthModel`, a DataFrame of layers or a
        `TauPyModel`. A `Predictor` comes back as it is.
    sphere
        Take latitudes as they are, and apply no ellipticity.

    Returns
    -------
    Predictor

    Examples
    --------
    >>> ttengine.load("iasp91")
    Predictor(iasp91)
    """
    if isinstance(model, Predictor):
        if sphere and not model.sphere:
            raise InputError(f"{model.name} was loaded without sphere=True")
        return model
    if isinstance(model, EarthModel):
        return RayPredictor(model, sphere=sphere)
    if isinstance(model, pd.DataFrame):  # of depth, vp and vs
        return RayPredictor(build_model(model), sphere=sphere)
    if is_taup_model(model):
        return RayPredictor(layered_model(model, name="TauPyModel"), sphere=sphere)
    if not isinstance(model, str | PathLike):
        raise InputError(f"`model` must be a name, a path, an EarthModel or a Predictor, not a {type(model).__name__}")
    if not is_store(model):
        return RayPredictor(build_model(model), sphere=sphere)
    from ttengine.grids.store import GridStore

    store = GridStore(Path(model))
    if store.sphere != sphere:
        how = "with" if store.sphere else "without"
        raise InputError(f"{model}: these grids were made {how} --sphere, and must be used {how} it")
    return store

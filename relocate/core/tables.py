"""The one cache of tables that are made from a model's 1-D times."""

from collections.abc import Callable, Hashable
from functools import wraps
from threading import RLock
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from ttengine.predictor import ModelPredictor

Key = ParamSpec("Key")
Table = TypeVar("Table")
_TABLES: WeakKeyDictionary[ModelPredictor, dict[Hashable, Any]] = WeakKeyDictionary()
_LOCK = RLock()


def kept_with_model(
    make: Callable[Concatenate[ModelPredictor, Key], Table],
) -> Callable[Concatenate[ModelPredictor, Key], Table]:
    """Make each table once, for all threads, and keep it as long as its reference model lives."""

    @wraps(make)
    def table(reference: ModelPredictor, /, *key: Key.args, **named: Key.kwargs) -> Table:
        with _LOCK:
            made, name = _TABLES.setdefault(reference, {}), (make, key, *named.items())
            if name not in made:
                made[name] = make(reference, *key, **named)
            return made[name]

    return table

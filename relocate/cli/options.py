"""Options that several `relocate` commands share. Those of the methods are made from their settings."""

import tomllib
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import click

from relocate.methods import METHODS, make_method
from relocate.settings import Method
from ttengine.cli.common import PATH
from ttengine.errors import InputError

bulletin_argument = click.argument("bulletins", nargs=-1, required=True, metavar="BULLETIN...")
stations_option = click.option(
    "--stations",
    "-s",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="A station list; may be repeated, the first counting most.",
)
force_option = click.option("--force", is_flag=True, help="Replace a finished result.")


def method_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--method`, `--config` and a flag for each setting. Pass what they give to `chosen_method`."""
    owners: dict[str, dict[str, Field[Any]]] = {}
    for name, method in METHODS.items():
        for item in fields(method):
            owners.setdefault(item.name, {})[name] = item
    for key, items in reversed(owners.items()):
        command = _flag(key, items)(command)
    command = click.option(
        "--config", type=PATH, metavar="FILE.toml", help="Settings, such as a result's settings.toml. Flags come first."
    )(command)
    return click.option("--method", type=click.Choice(list(METHODS)), help="How to locate.  [default: grid]")(command)


def chosen_method(config: Path | None, **flags: Any) -> Method:
    given = {key: value for key, value in flags.items() if value is not None}
    if config is None:
        return make_method(given)
    saved = read_config(config)
    try:
        make_method(saved | {key: given[key] for key in {"method"} & set(given)})
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    return make_method(saved | given)


def read_config(path: Path) -> dict[str, Any]:
    from ttengine.io.text import read_text

    try:
        saved = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    return {key.replace("-", "_"): value for key, value in saved.items() if key != "run"}


def _flag(key: str, items: dict[str, "Field[Any]"]) -> Callable[[Any], Any]:
    flag, item = f"--{key.replace('_', '-')}", next(iter(items.values()))
    text = item.metadata["help"] if len(items) == len(METHODS) else f"({', '.join(items)}) {item.metadata['help']}"
    shown: dict[str, list[str]] = {}
    for name, own in items.items():
        shown.setdefault(",".join(own.default) if isinstance(own.default, tuple) else str(own.default), []).append(name)
    if isinstance(item.default, bool):
        switch = flag if list(shown) == ["False"] else f"{flag}/--no-{flag[2:]}"
        return click.option(switch, key, is_flag=True, default=None, help=text)
    default = "; ".join(
        value if len(shown) == 1 else f"{value} for {', '.join(names)}" for value, names in shown.items()
    )
    kind = str if isinstance(item.default, tuple) else type(item.default)
    return click.option(
        flag, key, type=kind, metavar="TEXT" if kind is str else "N", help=f"{text}  [default: {default or 'none'}]"
    )

"""Options that several `relocate` commands share. Those of the methods are made from their settings."""

from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Any, TypeVar

import click

from relocate.core.settings import FIT, PAPER, Fitted, Method, Settings, paper_preset
from relocate.methods.registry import METHODS, make_method
from ttengine.base.commands import PATH, check_distinct
from ttengine.base.errors import InputError

bulletin_argument = click.argument("bulletins", nargs=-1, required=True, metavar="BULLETIN...")
stations_option = click.option(
    "--stations",
    "-s",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="A station list; may be repeated, the first counting most.",
)
author_option = click.option(
    "--author", metavar="NAME", help="Start from this agency's origin, where an event has one."
)
parquet_option = click.option("--parquet", is_flag=True, help="Write the tables as Parquet, not CSV.")
force_option = click.option("--force", is_flag=True, help="Replace a finished result.")


Command = Callable[..., Any]
Chosen = TypeVar("Chosen", bound=Settings)


def settings_options(*kinds: type[Settings]) -> Callable[[Command], Command]:
    """Add `--config` and a flag for each setting. Pass what they give to `chosen_settings`."""
    owners: dict[str, dict[str, Field[Any]]] = {}
    for kind in kinds:
        for item in fields(kind):
            owners.setdefault(item.name, {})[kind.name] = item

    def decorate(command: Command) -> Command:
        for key, items in reversed(owners.items()):
            command = _flag(key, items, len(items) == len(kinds))(command)
        text = "Settings, such as a result's settings.toml. Flags come first."
        return click.option("--config", type=PATH, metavar="FILE.toml", help=text)(command)

    return decorate


def method_options(command: Command) -> Command:
    """Add `--method` and the options of all methods. Pass what they give to `chosen_method`."""
    command = settings_options(*METHODS.values())(command)
    return click.option("--method", type=click.Choice(list(METHODS)), help="How to locate.  [default: grid]")(command)


def chosen_settings(kind: type[Chosen], config: Path | None, **flags: Any) -> Chosen:
    return _chosen(kind.from_dict, config, flags)


def chosen_method(config: Path | None, **flags: Any) -> Method:
    return _chosen(make_method, config, flags)


def _chosen(make: Callable[[dict[str, Any]], Chosen], config: Path | None, flags: dict[str, Any]) -> Chosen:
    given = {key: value for key, value in flags.items() if value is not None}
    saved = read_config(config) if config else {}
    try:
        if saved and PAPER in str(given.get("preset")) and PAPER not in str(saved.get("preset")):
            usual = make(saved | {key: given[key] for key in given.keys() & {"method"}}).at_defaults()
            saved = {key: value for key, value in saved.items() if key not in usual}
        return make(saved | given)
    except InputError as error:
        blamed = any(key in str(error) for key in saved.keys() - given.keys())
        raise InputError(f"{config}: {error}" if blamed else str(error)) from None


def check_apart(output: Path, result: Path) -> None:
    """Refuse to write over a file of a result."""
    from relocate.write.folder import own_files

    check_distinct(output, *(result / name for name in own_files(result)))


def read_config(path: Path) -> dict[str, Any]:
    from relocate.read.about import read_toml

    saved = read_toml(path)
    given = {key.replace("-", "_"): value for key, value in saved.items() if key != "run"}
    about = saved.get("run")
    if isinstance(about, dict) and about.get("format_version") == 1 and given.get("method") != "correlate":
        given["preset"] = paper_preset(given.get("preset", ""))  # version 1 knew no other recipe
    return given


def _flag(key: str, items: dict[str, "Field[Any]"], shared: bool) -> Callable[[Any], Any]:
    flag, item = f"--{key.replace('_', '-')}", next(iter(items.values()))
    text = item.metadata["help"] if shared else f"({', '.join(items)}) {item.metadata['help']}"
    shown: dict[str, list[str]] = {}
    for name, own in items.items():
        shown.setdefault(_shown(own.metadata["default"]), []).append(name)
    usual = item.metadata["default"]
    if isinstance(usual, bool):
        switch = flag if list(shown) == ["False"] else f"{flag}/--no-{flag[2:]}"
        return click.option(switch, key, is_flag=True, default=None, help=text)
    default = "; ".join(
        value if len(shown) == 1 else f"{value} for {', '.join(names)}" for value, names in shown.items()
    )
    kind = str if isinstance(usual, tuple) else float if isinstance(usual, float) else type(usual)
    text += f"  [default: {default}]" * bool(default)
    return click.option(flag, key, type=kind, metavar="TEXT" if kind is str else "N", help=text)


def _shown(default: Any) -> str:
    return " ".join(default) if isinstance(default, tuple) else FIT if isinstance(default, Fitted) else str(default)

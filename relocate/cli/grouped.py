"""The help of commands that take `--method`: the common options in groups, and a method's own on request."""

from dataclasses import fields
from typing import Any

import click

from relocate.core.settings import Method
from relocate.methods.registry import METHODS

_GROUPS = {
    "Input": ("stations", "events", "author", "truth", "model", "models", "corrections", "sphere"),
    "Output": ("output", "parquet", "force"),
    "Locating": ("method", "preset", "fix_depth", "phases", "errors", "config", "help_method"),
    "Running": ("jobs", "scheduler"),
}
_SETTINGS = {item.name for kind in METHODS.values() for item in fields(kind)}


class Grouped(click.Command):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        text, names = "Show all the settings of one method.", click.Choice(list(METHODS))
        self.params.append(
            click.Option(["--help-method"], type=names, is_eager=True, expose_value=False, callback=_show, help=text)
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = _records(ctx)
        groups = {title: [records.pop(name) for name in names if name in records] for title, names in _GROUPS.items()}
        groups["Other options"] = [record for name, record in records.items() if name not in _SETTINGS]
        _write(groups, formatter)


def _show(ctx: click.Context, option: click.Parameter, name: str | None) -> None:
    if name is None or ctx.resilient_parsing:
        return
    records, formatter, shared = _records(ctx), ctx.make_formatter(), [item.name for item in fields(Method)]
    own = [item.name for item in fields(METHODS[name]) if item.name not in shared]
    groups = {f"Settings of --method {name}": own, "Settings of every method": shared}
    _write({title: [records[key] for key in keys if key in records] for title, keys in groups.items()}, formatter)
    click.echo(formatter.getvalue().rstrip())
    ctx.exit()


def _records(ctx: click.Context) -> dict[str, tuple[str, str]]:
    options = (option for option in ctx.command.get_params(ctx) if isinstance(option, click.Option))
    return {str(option.name): record for option in options if (record := option.get_help_record(ctx))}


def _write(groups: dict[str, list[tuple[str, str]]], formatter: click.HelpFormatter) -> None:
    for title, records in groups.items():
        if records:
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)

"""What both commands share: error handling, messages, progress and common options.

Commands import the numerical code inside their functions, which keeps `--help` quick.
"""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ttengine.base.errors import InputError, log
from ttengine.base.lazy import submodules
from ttengine.base.region import parse_numbers
from ttengine.base.resources import out_of_memory

_LESS_MEMORY = "Fewer --jobs, a coarser or smaller model or grid, or a part of the events at a time need less"
PATH = click.Path(path_type=Path)
model_option = click.option(
    "--model",
    "-m",
    required=True,
    metavar="M",
    help="ak135, iasp91, prem, a 1-D or 3-D file, a bundle or a grid store.",
)
sphere_option = click.option("--sphere", is_flag=True, help="Take latitudes as they are, and apply no ellipticity.")
jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(min=1), metavar="N", help="Threads.  [default: all cores]"
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")


def output_option(metavar: str, text: str) -> Callable[[Any], Any]:
    return click.option("--output", "-o", required=True, type=PATH, metavar=metavar, help=text)


def slashed(ctx: click.Context, option: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    """A callback for as many numbers as the option's metavar shows."""
    return None if text is None else parse_numbers(option.opts[0], text, str(option.metavar))


def say(message: str) -> None:
    click.echo(message, err=True)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"{'Note: ' * (record.levelno >= logging.WARNING)}{record.getMessage()}", file=sys.stderr, flush=True)


class Program(click.Group):
    """A top-level command: messages go to stderr, and bad input ends it with one line and status 2."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(
            *args, **{**kwargs, "context_settings": {"help_option_names": ["-h", "--help"], "max_content_width": 110}}
        )

    def invoke(self, ctx: click.Context) -> Any:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our own threads do the parallel work
        os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # for netCDF, as in `io.stored`
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # a second allocator only clears more pages
        handler, level, thresholds = _Messages(), log.level, gc.get_threshold()
        gc.set_threshold(200_000)  # imports make many objects and no garbage
        atexit.unregister(gc.freeze)
        atexit.register(gc.freeze)  # else Python searches them all for garbage as it ends
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except InputError as error:
            say(f"Error: {error}")
            ctx.exit(2)
        except MemoryError as error:
            say(f"Error: {out_of_memory(error)}. {_LESS_MEMORY}")
            ctx.exit(2)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(130)
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
            gc.set_threshold(*thresholds)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int | None], None]]:
    """A function to call with the number done and the total, if known. Without a terminal it prints now and then."""
    if not sys.stderr.isatty():
        import time

        last = time.monotonic()

        def report(done: int, total: int | None) -> None:
            nonlocal last
            if time.monotonic() - last > 30:
                last = time.monotonic()
                say(f"{what}: {done:,}" + (f" of {total:,}" if total else ""))

        yield report
        return
    from rich import console, progress

    columns = (
        progress.TextColumn(what),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def check_distinct(output: Path, *inputs: Path | str | None) -> None:
    """Refuse to write over an input."""
    if any(path and output.exists() and Path(path).exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: it is also an input; write to another name")


def commands_in(package: str) -> list[click.Command]:
    """A package's commands: each is named as the module that holds it."""
    found = (getattr(module, name, None) for name, module in submodules(package).items())
    return [command for command in found if isinstance(command, click.Command)]

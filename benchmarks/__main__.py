"""Each module here with a `main(data)` is a benchmark."""

from pathlib import Path

import click

from ttengine.base.lazy import submodules

BENCHMARKS = {name: module for name, module in submodules("benchmarks").items() if hasattr(module, "main")}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(sorted(BENCHMARKS)))
@click.option("--data", type=click.Path(exists=True, file_okay=False, path_type=Path), help="A folder of real data.")
def run(names: tuple[str, ...], data: Path | None) -> None:
    """Run these benchmarks, or all. Those that need real data say so and are skipped without --data."""
    for name in names or sorted(BENCHMARKS):
        click.secho(f"\n{name}: {(BENCHMARKS[name].__doc__ or '').splitlines()[0]}", bold=True)
        BENCHMARKS[name].main(data and data.resolve())


if __name__ == "__main__":
    run()

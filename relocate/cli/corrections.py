"""`relocate corrections`."""

from pathlib import Path

import click

from relocate.cli.options import check_apart, force_option
from ttengine.base.commands import PATH, output_option, say
from ttengine.base.errors import InputError


@click.command()
@click.argument("folder", type=PATH, metavar="RESULT")
@output_option("FILE", "The table, for --corrections.")
@click.option("--patch-deg", default=5.0, show_default=True, metavar="N", help="Size of a patch.")
@click.option(
    "--min-picks", default=5, show_default=True, type=click.IntRange(min=1), metavar="N", help="For each correction."
)
@click.option("--teleseismic-patches", is_flag=True, help="Only patches, and only for teleseismic picks, as in EHB.")
@force_option
def corrections(
    folder: Path, output: Path, patch_deg: float, min_picks: int, teleseismic_patches: bool, force: bool
) -> None:
    """Estimate station and patch corrections from a result's residuals."""
    from relocate.runs.result import read_result
    from relocate.studies.corrections import estimate_corrections
    from ttengine.base.io.write import write_table

    result = read_result(folder)
    check_apart(output, folder)
    if output.is_file() and not force:
        raise InputError(f"{output}: it exists already. Pass --force to replace it, or write to another name")
    found = estimate_corrections(
        result, patch_deg=patch_deg, min_picks=min_picks, teleseismic_patches=teleseismic_patches
    )
    write_table(found.table, output)
    patches = int((found.table["station"] == "").sum())
    say(f"{len(found.table) - patches:,} corrections for stations and {patches:,} for patches; written to {output}")

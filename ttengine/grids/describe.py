"""A store in words, for `ttengine model info`."""

from pathlib import Path

from ttengine.grids.file import read
from ttengine.model.describe import labelled


def describe_store(path: Path) -> str:
    contents = read(path)
    recipe, grids = contents.recipe, contents.grids
    names = list(dict.fromkeys(name for name, _ in contents.stations))
    rows = [
        ("grids of", contents.model_name),
        ("hash", recipe.model_hash),
        ("region", str(recipe.region)),
        ("geometry", "a sphere: use it with --sphere" if recipe.sphere else "geographic latitudes, with ellipticity"),
        ("stations", f"{len(names)}: {', '.join(names[:12])}{', ...' * (len(names) > 12)}"),
    ]
    for phase, method in sorted({(grid.phase, grid.method) for grid in grids}):
        alike = [grid for grid in grids if (grid.phase, grid.method) == (phase, method)]
        error, lost = max(grid.error_s for grid in alike), max(grid.lost for grid in alike)
        how = f"rays, within {error:.3f} s (95%)" + f", with gaps of up to {lost:.0%}" * (lost > 0.005)
        rows.append(
            (phase, f"{len(alike)} from {how if method == 'rays' else f'the eikonal solver of {recipe.solver}'}")
        )
    return labelled(rows)

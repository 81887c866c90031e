"""Options that take several numbers."""

import math

import click


def slashed(ctx: click.Context, option: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    """A callback for as many numbers as the option's metavar shows: W/E/S/N, or any count for KM,KM,..."""
    if text is None:
        return None
    shape = str(option.metavar)
    try:
        numbers = tuple(float(word) for word in text.split("," if "," in shape else "/"))
    except ValueError:
        numbers = (math.nan,)
    if not all(map(math.isfinite, numbers)) or ("/" in shape and len(numbers) != shape.count("/") + 1):
        raise click.BadParameter(f"expected the numbers {shape}, found {text}")
    return numbers

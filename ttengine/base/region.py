"""A part of the map, and other numbers between slashes, as users give them."""

from collections.abc import Sequence

from ttengine.base.errors import InputError

Region = tuple[float, float, float, float]
"""West, east, south and north, in degrees."""
GLOBE: Region = (-180, 180, -90, 90)


def parse_numbers(name: str, text: str, form: str) -> tuple[float, ...]:
    """As many as the form shows: four for W/E/S/N, or any count for KM,KM,..."""
    try:
        numbers = tuple(float(word) for word in text.split("," if "," in form else "/"))
        if all(abs(number) < 1e9 for number in numbers) and ("," in form or len(numbers) == form.count("/") + 1):
            return numbers
    except ValueError:
        pass
    raise InputError(f"{name} must be {'a number' if form.isalpha() else f'the numbers {form}'}, not {text!r}")


def checked_region(given: str | Sequence[float], name: str = "region") -> Region:
    """With east above west, also across the antimeridian."""
    text = given if isinstance(given, str) else "/".join(map(str, given))
    west, east, south, north = parse_numbers(name, text, "W/E/S/N")
    east += 360 * (east < west)
    if not (-90 <= south < north <= 90 and 0 < east - west <= 360.001 and abs(west) <= 360):
        raise InputError(f"{name} must be west/east/south/north in degrees, with south below north, not {text}")
    return west, east, south, north

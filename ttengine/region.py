"""A part of the map, as users give it."""

from ttengine.errors import InputError

Region = tuple[float, ...]
"""West, east, south and north, in degrees."""
GLOBE: Region = (-180, 180, -90, 90)


def checked_region(region: Region) -> Region:
    """With east above west, also across the antimeridian."""
    west, east, south, north = region
    east += 360 * (east < west)
    if not (-90 <= south < north <= 90 and 0 < east - west <= 360.001 and abs(west) <= 360):
        raise InputError(f"a region is west/east/south/north in degrees, not {'/'.join(map('{:g}'.format, region))}")
    return west, east, south, north

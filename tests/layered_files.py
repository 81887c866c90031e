"""A synthetic Earth with a crust and undulating discontinuities, written as GeoTess and LLNL-G3D files."""

import struct

import numpy as np
from scipy.spatial import ConvexHull
from worlds import R, position

from ttengine.model.radial_files import read_radial

AK135 = read_radial("ak135")
SQUASH = (1 - 1 / 298.257223563) ** 2
CRUST = {"sediment": 3.0, "upper_crust": 5.9, "middle_crust": 6.5, "lower_crust": 7.0}


def unit(lat, lon):
    return position(np.degrees(np.arctan(SQUASH * np.tan(np.radians(lat)))), lon) / R


def sea_km(x):
    return 6378.137 / np.sqrt(1 + (1 / SQUASH - 1) * x[..., 2] ** 2)


def boundaries(x):
    """Depths of the ground, the crust's layers, the Moho, the 410, the 660 and the core, under unit vectors."""
    a, b, c = np.moveaxis(x, -1, 0)
    moho = 42 + 6 * np.sin(5 * a + 3 * c)
    return np.stack([-b, 2 + 0 * a, moho / 3, moho * 2 / 3, moho, 410 + 12 * a, 660 - 15 * b * c, 2891.5 + 0 * a], -1)


def mantle_vp(x, depth, shell):
    """In the upper mantle (0), the transition zone or the lower mantle."""
    plain = AK135.speed("P", np.clip(depth, *[(35, 409.999), (410, 659.999), (660, 2891.4)][shell]))
    return plain * (1 + 0.015 * np.sin(6 * x[..., 1] + depth / 400) * np.cos(4 * x[..., 2]))


def true_vp(lat, lon, depth):
    x = unit(lat, lon)
    layer = (depth[:, None] >= boundaries(x)[:, 1:-1]).sum(axis=1)
    return np.choose(layer, [*CRUST.values(), *(mantle_vp(x, depth, shell) for shell in range(3))])


def layers_at(x, counts=(16, 8, 30)):
    """Name, depths (vertex, node) and vp of each layer, from the top."""
    edges = boundaries(x)
    for k, (name, vp) in enumerate(CRUST.items()):
        yield name, edges[:, k : k + 2], np.full((len(x), 2), vp)
    for shell, count in enumerate(counts):
        top, base = edges[:, 4 + shell, None], edges[:, 5 + shell, None]
        depth = top + (base - top) * np.linspace(0, 1, count) ** (2 if shell == 2 else 1)
        yield ("M410", "M660", "CMB")[shell], depth, mantle_vp(x[:, None], depth, shell)


def tessellation(count):
    k = np.arange(count)
    x = position(np.degrees(np.arcsin((2 * k + 1) / count - 1)), k * 137.50776405) / R
    return x, ConvexHull(x).simplices


def write_geotess(path, x, triangles, layers, version=2, text=False, sites=(), attribute=("PSLOWNESS", "sec/km")):
    """`layers` are as from `layers_at`, but with the attribute's values."""
    layers = list(layers)[::-1]
    keys = {"attributeNames": attribute[0], "attributeUnits": attribute[1]}
    keys |= {"layerNames": ";".join(name for name, *_ in layers), "dataType": "FLOAT"}
    nodes = [np.stack([sea_km(x)[:, None] * (1 - z / R), v], -1)[:, ::-1].reshape(len(x), -1) for _, z, v in layers]
    grid = [[1, 1, len(triangles), len(x)], [0, 1], [0, len(triangles)]]
    if text:
        head = ["test", "today", *["WGS84"] * (version == 2), "<model_description>\n\n</model_description>"]
        head += [
            f"{label}{value}"
            for label, value in zip(("attributes: ", "units: ", "layers: ", ""), keys.values(), strict=True)
        ]
        head = ["GeoTessModel", *(f"{key} = {value}" for key, value in keys.items()), ""] if version == 3 else head
        rows = [[3, len(own[k]) // 2, *own[k]] for k in range(len(x)) for own in nodes]
        lines = ["GEOTESSMODEL", version, *head, len(x), [0] * len(layers), *rows, "*", "ID"]
        lines += ["GEOTESSGRID", 2, "test", "today", "#unique Grid ID:", "ID", *grid, *x.tolist(), *triangles.tolist()]
        lines += ["GeoTessModelSiteData", 2, "attributes: TT_SITE_CORRECTION_P", "units: s", "FLOAT", len(sites)]
        lines += [["ABC", lat, lon, 0.1, 1990001, last, delay] for lat, lon, last, delay in sites]
        path.write_text("".join(f"{' '.join(map(str, line)) if isinstance(line, list) else line}\n" for line in lines))
        return path

    def pack(*items):
        parts = (
            struct.pack(">i", len(i)) + i.encode() if isinstance(i, str) else np.array(i, ">i4").tobytes()
            for i in items
        )
        return b"".join(parts)

    head = pack("test", "today", *["WGS84"] * (version == 2), "", *keys.values())
    head = pack("GeoTessModel", len(keys), *(word for pair in keys.items() for word in pair)) if version == 3 else head
    columns = []
    for own in nodes:
        columns += [
            np.tile(np.frombuffer(b"\3" + pack(own.shape[1] // 2), "u1"), (len(x), 1)),
            own.astype(">f4", "C").view("u1"),
        ]
    data = b"GEOTESSMODEL" + pack(version) + head + pack(len(x), [0] * len(layers)) + np.hstack(columns).tobytes()
    data += pack("*", "ID") + b"GEOTESSGRID" + pack(2, "test", "today", "ID", *grid) + x.astype(">f8").tobytes()
    data += pack(triangles, "GeoTessModelSiteData", 2, "TT_SITE_CORRECTION_P", "seconds", "FLOAT", len(sites))
    for lat, lon, last, delay in sites:
        data += pack("ABC") + struct.pack(">3d2if", lat, lon, 0.1, 1990001, last, delay)
    path.write_bytes(data)
    return path


def write_llnl(folder):
    """All 57 layers on the 1° grid."""

    def save(name, *columns):
        rows = np.column_stack(columns)
        (folder / f"LLNL_G3Dv3.Interpolated.{name}.txt").write_text(
            ("%.4f " * len(columns) + "\n") * len(rows) % (*rows.ravel().tolist(),)
        )

    folder.mkdir()
    lat, lon = (axis.ravel() for axis in np.mgrid[-90:91, -180:181].astype(float))
    x = unit(lat, lon)
    save("Coordinates", lat, lon, np.degrees(np.arcsin(x[:, 2].clip(-1, 1))), sea_km(x))
    layers = list(layers_at(x, (10, 7, 26)))
    absent = ("absent", layers[0][1][:, [0, 0]], np.zeros((len(x), 2)))
    depth, vp = (np.hstack(part) for part in list(zip(absent, absent, absent, *layers, strict=True))[1:])
    for k in range(57):
        save(f"Layer{k + 1:02d}_Test", sea_km(x) * (1 - depth[:, k] / R), vp[:, k], 0 * lat)
    return folder

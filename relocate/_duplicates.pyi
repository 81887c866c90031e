from ttengine.base.arrays import Floats, Ints

def mark(
    edges: Ints,
    observed: Floats,
    predicted: Floats,
    cost: Floats,
    sigma: Floats,
    reason: Ints,
    same_ray: float,
    same_pick: float,
    duplicate: int,
) -> None: ...

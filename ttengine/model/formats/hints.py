"""What the user says of a model file, where the file itself does not."""

from dataclasses import dataclass

from ttengine.base.errors import InputError
from ttengine.model.volume import UNITS

BUILD = "`ttengine model build`"


@dataclass(frozen=True)
class Hints:
    """The arguments of `build_model` that readers take."""

    vp: str | None = None
    vs: str | None = None
    wave: str | None = None
    units: str | None = None
    origin: tuple[float, float] | None = None
    rotation: float = 0.0

    def __post_init__(self) -> None:
        if self.units is not None and self.units not in UNITS:
            raise InputError(f"units must be one of {', '.join(UNITS)}, not {self.units!r}")
        if self.wave not in (None, "P", "S"):
            raise InputError(f"wave must be P or S, not {self.wave!r}")
        if self.origin and not (len(self.origin) == 2 and abs(self.origin[0]) < 90 and abs(self.origin[1]) <= 360):
            raise InputError(f"the origin must be a latitude and a longitude, in that order, not {self.origin}")
        if not abs(self.rotation) <= 360:
            raise InputError(f"the rotation must be in degrees, from -360 to 360, not {self.rotation}")

    @property
    def variables(self) -> dict[str, str]:
        """The names given, under "P" and "S"."""
        return {wave: name for wave, name in (("P", self.vp), ("S", self.vs)) if name}

    def wave_or(self, own: str | None) -> str:
        """The wave of a file that holds one: its own word, else the user's."""
        if wave := own or self.wave:
            return wave
        raise InputError(f"it does not say whether it holds P or S. Pass --wave P or --wave S to {BUILD}")

"""QuakeML's resource identifiers, and the ids of our tables."""

import re
import zlib
from urllib.parse import quote, unquote

OURS = "smi:local/relocate/"
AUTHOR = "RELOCATE"
"""Of the origins that we found."""
VALID = r"^(smi|quakeml):\w[\w\-.*()~']{2,}/[\w\-.*()~'][\w\-.*()+?~'=,;#/&]*$"


def public_id(name: str) -> str:
    """An event's id as a resource identifier, from which `event_name` gets it back."""
    return OURS + quote(name, safe="").replace("~", "%7E").replace("%", "~")


def event_name(identifier: str) -> str:
    if identifier.startswith(OURS):
        return unquote(identifier.removeprefix(OURS).replace("~", "%"))
    found = re.search(r"(?i)\bev(?:ent)?_?id=([^&;]+)", identifier)
    return found[1] if found else re.split(r"[/=#]", re.sub(r"(/event|\.quakeml)?/*$", "", identifier))[-1]


def origin_key(identifier: str) -> str:
    """A short name for an origin, under which a pick keeps its arrival there."""
    return f"{zlib.crc32(identifier.encode()):08x}"

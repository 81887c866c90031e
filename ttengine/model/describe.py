"""A model in words, for `ttengine model info`."""

from ttengine.model.build import notes
from ttengine.model.earth import EarthModel
from ttengine.model.view import part_lines


def describe(model: EarthModel) -> str:
    return labelled([("model", model.name), *part_lines(model), *(("note", note) for note in notes(model))])


def labelled(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<11} {text}" for label, text in rows)

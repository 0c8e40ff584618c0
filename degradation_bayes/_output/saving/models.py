"""A model as plain values. A user's own path is described in the file, but never rebuilt."""

from collections.abc import Mapping
from typing import Any

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.paths import PATHS

GROWTH_POWER = "growth_time_power"
"""Marks a model with an initiation time. The saved path is then that of its growth stage."""


def to_plain(model: ModelSpec) -> dict[str, Any]:
    """Return the model's keywords."""
    keywords, path = model.to_dict(), model.structure.path
    if (growth := getattr(path, "growth", None)) is not None:
        keywords[GROWTH_POWER], path = getattr(path, "power", 1.0), growth
    if type(path) is type(PATHS.get(path.name)):
        return keywords | {"path": path.name}
    return keywords | {"path": {"name": path.name} | _description(path, model.direction)}


def from_plain(keywords: Mapping[str, Any], custom: Path | None) -> dict[str, Any]:
    """Return saved keywords, with the user's path put back if the model had one."""
    saved = keywords["path"]
    if isinstance(saved, str):
        if custom is not None:
            raise DegradationError(f"The fit has the built-in {saved} path. Remove custom_path.")
        return dict(keywords)
    if not isinstance(custom, Path):
        raise DegradationError(
            f"The fit has a path of your own, {saved['name']}: level = {saved['formula']}. A "
            "saved fit holds no code, so pass the same db.Path to load_fit as custom_path."
        )
    for key, given in _description(custom, keywords["direction"]).items():
        if given != saved[key]:
            raise DegradationError(
                f"custom_path is not the path that was fitted: its {key} is {given}, and the "
                f"fit's is {saved[key]}. Pass the original."
            )
    return {**keywords, "path": custom}


def _description(path: Path, direction: str) -> dict[str, Any]:
    return {
        "formula": path.formula_text(1 if direction == "increasing" else -1),
        "parameters": list(path.parameters),
        "positive": sorted(path.positive),
    }

"""A model as plain values. A user's own path is described in the file, but never rebuilt."""

from collections.abc import Mapping
from typing import Any

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.path import Path


def to_plain(model: ModelSpec) -> dict[str, Any]:
    """Return the model's keywords."""
    keywords = model._to_dict()
    if isinstance(model.path, Path):
        keywords["path"] = {"name": model.path.name} | _description(model.path, model.direction)
    return keywords


def from_plain[M: ModelSpec](kind: type[M], keywords: Mapping[str, Any], custom: Path | None) -> M:
    """Undo `to_plain`, given the user's path if the model had one."""
    saved = keywords["path"]
    if isinstance(saved, str):
        if custom is not None:
            raise DegradationError(f"The fit has the built-in {saved} path. Remove custom_path.")
        return kind._from_dict(keywords)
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
    return kind._from_dict({**keywords, "path": custom})


def _description(path: Path, direction: str) -> dict[str, Any]:
    return {
        "formula": path._text(1 if direction == "increasing" else -1),
        "parameters": list(path.parameters),
        "positive": sorted(path.positive),
    }

"""Turn a file of format 1 into the present format.

It had one response's header at the top. A joint fit held a whole fit for each response.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

type Groups = dict[str, xr.Dataset]

_REPEATED = ("posterior", "sample_stats", "observed_data", "degradation_arrays")


def migrated(old: Mapping[str, Any], groups: Groups) -> tuple[dict[str, Any], Groups]:
    """Return the header and the groups."""
    parts = old.get("responses") or {old["model"]["response"]: old}
    first = next(iter(parts.values()))
    header = {key: first[key] for key in ("kind", "versions", "state")}
    header["question"] = old.get("question", {})
    header["responses"] = {name: _response(part) for name, part in parts.items()}
    if old["kind"] != "joint":
        return header, groups
    header["joint"] = {"priors": old["priors"]}
    header["state"] = old.get("maximum") or {
        "priors": {name: part["state"]["priors"] for name, part in parts.items()},
        "sampler": first["state"]["sampler"],
    }
    repeated = {f"response_{n}_{group}" for n in range(len(parts)) for group in _REPEATED}
    return header, {name: group for name, group in groups.items() if name not in repeated}


def _response(old: Mapping[str, Any]) -> dict[str, Any]:
    def noted(words: str) -> dict[str, Any]:
        return {"$note": ["data.saved", words, "concern" if words in old["concerns"] else "remark"]}

    notes = [noted(words) for words in old["notes"]]
    return {"model": old["model"], "notes": notes, "data_notes": old["data_notes"]}

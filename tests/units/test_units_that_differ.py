"""A model with no `random` is refused where units clearly differ. The data are simulated."""

import pickle
import re
from ast import literal_eval

import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db
from degradation_bayes._data.readings import read
from degradation_bayes._data.unit_differences import shared_path

PLAIN = db.Model(response="y", time="t", unit="u")


def readings(seed, units=20, times=5, rates=0.0, starts=0.0, kind="normal"):
    """Return readings of units whose log rates, and starts, have the given sds."""
    r, shape = np.random.default_rng(seed), (units, times)
    t = np.arange(1.0, times + 1) + r.uniform(-0.4, 0.4, shape) * (kind == "own times")
    c = np.resize([60, 90] if kind == "ovens" else [60], (units, 1))
    mean = r.lognormal(0, rates, (units, 1)) * (c / 60) ** 3 * t
    y = {
        "gamma": lambda: r.gamma(np.diff(mean, prepend=0) / 0.02, 0.02).cumsum(axis=1),
        "skewed gamma": lambda: (1e-6 + r.gamma(np.diff(mean, prepend=0) / 3, 3)).cumsum(axis=1),
        "wiener": lambda: mean + r.normal(0, 0.1, shape).cumsum(axis=1),
        "heavy tails": lambda: mean + 0.05 * r.standard_t(2, shape),
        "growing scatter": lambda: mean + r.normal(0, 0.002 * t**2),
        "own times": lambda: 5 * np.sqrt(mean) + r.normal(0, 0.02, shape),
        "rounded": lambda: (mean + r.normal(0, 0.05, shape)).round(1),
    }.get(kind, lambda: mean + r.normal(0, 0.05, shape))() + r.normal(0, starts, (units, 1))
    columns = {"u": np.arange(units)[:, None], "t": t, "c": c, "y": y}
    return pd.DataFrame({name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()})


KINDS = {
    **dict.fromkeys(["normal", "heavy tails", "growing scatter", "own times", "rounded"], PLAIN),
    "ovens": PLAIN.replace(acceleration={"c": "arrhenius"}),
    "gamma": PLAIN.replace(process="gamma", fixed={"initial": 0}),
    "skewed gamma": PLAIN.replace(process="gamma", fixed={"initial": 0}),
    "wiener": PLAIN.replace(process="wiener", fixed={"initial": 0}),
}


def code(model, data):
    return getattr(shared_path(*read(model, data)), "code", None)


@pytest.mark.parametrize("kind", KINDS)
def test_units_that_are_alike_pass_and_others_do_not(kind):
    for seed, units in enumerate((3, 8, 20, 200)):
        assert code(KINDS[kind], readings(seed, units, kind=kind)) != "refuted.units_differ"
    if kind != "skewed gamma":
        assert code(KINDS[kind], readings(0, rates=0.3, kind=kind)) == "refuted.units_differ"


@pytest.mark.parametrize(
    ("kind", "spreads", "names"),
    [
        ("normal", {"rates": 0.3}, ["rate"]),
        ("normal", {"starts": 0.5}, ["initial"]),
        ("normal", {"rates": 0.3, "starts": 1}, ["initial", "rate"]),
        ("gamma", {"rates": 0.3}, ["rate"]),
    ],
)
def test_the_refusal_names_the_one_change(kind, spreads, names):
    model, data = KINDS[kind], readings(1, kind=kind, **spreads)
    for method in (model.fit, model.fit_ml):
        with pytest.raises(db.DegradationError, match="clearly differ") as refusal:
            method(data)
    random = literal_eval(re.search(r"random=(\{.+?\})", str(refusal.value))[1])
    assert list(random) == names
    assert model.replace(random=random).fit_ml(data).diagnostics.ok


def test_an_empty_random_is_a_statement_that_lasts(tmp_path):
    alike, data = PLAIN.replace(random={}), readings(0, rates=0.3)
    (tmp_path / "m.toml").write_text('[model]\nresponse="y"\ntime="t"\nunit="u"\nrandom={}\n')
    alike.fit_ml(data).save(tmp_path / "fit.nc")
    for model in (db.Model.from_toml(tmp_path / "m.toml"), db.load_fit(tmp_path / "fit.nc").model):
        assert code(model, data) is None
    for model, stated in ((alike, True), (PLAIN, False)):
        copies = model.replace(path="power"), model.from_dict(model.to_dict())
        for copy in (*copies, pickle.loads(pickle.dumps(model))):
            assert copy.states_random is stated

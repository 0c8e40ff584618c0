"""The specification: checked on entry, immutable, and printable without PyMC."""

import dataclasses
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from cases import CASES

import degradation_bayes as db

BASE = {"response": "y", "time": "t", "unit": "id"}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"path": "asymptote"}, "Did you mean 'asymptotic'"),
        ({"direction": "down"}, "'increasing', 'decreasing'"),
        ({"random": {"rte": "normal"}}, "parameter in random 'rte'. Did you mean 'rate'"),
        ({"random": {"rate": "gamma"}}, "law for rate"),
        ({"random": ["rate"]}, "must map names"),
        ({"fixed": {"span": 1}}, "parameter in fixed 'span'"),
        ({"fixed": {"rate": -1}}, "direction='decreasing'"),
        ({"fixed": {"rate": 1}, "random": {"rate": "normal"}}, "both fixed and random"),
        ({"priors": {"mu_rate": db.Prior.between(1, 2)}}, "parameter in priors 'mu_rate'"),
        ({"priors": {"rate": (0, 1)}}, "must be a db.Prior"),
        ({"priors": {"rate": db.Prior.between(-1, 2)}}, "can only lie between 0"),
        ({"unit": None, "random": {"rate": "normal"}}, "needs repeated measures"),
        ({"time_transform": "log"}, "path='logarithmic'"),
        ({"time_transform": -1}, "positive power"),
        ({"acceleration": {"c": "eyring"}}, "relationship for c"),
        ({"reference": {"c": 20}}, "stress in reference"),
        ({"acceleration": {"c": "humidity"}, "reference": {"c": 100}}, "strictly between"),
        ({"time": "y"}, "named for both"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        db.Model(**BASE | keywords)


@pytest.mark.parametrize("name", CASES)
def test_names_equality_and_pickling(name):
    model = CASES[name].model
    assert model.parameter_names == tuple(CASES[name].truth)
    assert pickle.loads(pickle.dumps(model)) == model
    assert hash(model.replace()) == hash(model)
    assert model.replace(error_df=7) != model


def test_a_model_cannot_be_changed_even_through_its_arguments():
    random = {"rate": "normal"}
    model = db.Model(**BASE, random=random)
    random["initial"] = "normal"
    assert dict(model.random) == {"rate": "normal"}
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.path = "paris"
    with pytest.raises(TypeError):
        model.random["initial"] = "normal"


def test_a_model_prints_its_equations_with_no_heavy_import():
    code = (
        "import sys, degradation_bayes as db\n"
        "assert 'numpy' not in sys.modules\n"
        "print(db.Model(response='y', time='t', time_transform='sqrt', direction='decreasing'))\n"
        "assert not {'pymc', 'arviz', 'matplotlib', 'nutpie', 'llvmlite'} & set(sys.modules)"
    )
    text = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "level = initial - rate * u" in text and "u = sqrt(t)" in text


def test_a_column_name_stays_text_in_html():
    page = db.Model(response="<b>y</b>", time="t")._repr_html_()
    assert "&lt;b&gt;y&lt;/b&gt; = level" in page and "<b>" not in page


def test_every_public_name_resolves():
    assert all(getattr(db, name).__doc__ for name in db.__all__)
    assert {name for names in db._HOMES.values() for name in names} <= set(db.__all__)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sigma": None}, "also needs a value for sigma"),
        ({"sigma_rate": 0}, "sigma_rate must lie strictly between"),
        ({"rho_initial_rate": 1}, "strictly between -1 and 1"),
        ({"rate": 1}, "Unknown parameter in given"),
        ({"mu_rate": math.nan}, "finite number"),
    ],
)
def test_bad_given_values(values, message):
    given = {k: v for k, v in (CASES["linear"].truth | values).items() if v is not None}
    with pytest.raises(db.DegradationError, match=message):
        CASES["linear"].model.given(given)


def test_correlations_that_cannot_all_hold():
    rhos = {"rho_initial_rate": 0.9, "rho_initial_span": 0.9, "rho_rate_span": -0.9}
    with pytest.raises(db.DegradationError, match="positive definite"):
        CASES["asymptotic"].model.given(CASES["asymptotic"].truth | rhos)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda u, a: math.exp(a * u), "np.exp, not math.exp"),
        (lambda u, a: a if u > 1 else u, "np.where"),
        (lambda u, a: np.floor(a * u), "cannot use floor"),
        (lambda u: u, "at least one parameter"),
    ],
)
def test_a_formula_that_cannot_be_traced(formula, message):
    with pytest.raises(db.DegradationError, match=message):
        db.Path(formula)

"""Where a model's parameters are stated, and what may move that. The data are simulated."""

import pickle
import re
from ast import literal_eval

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.references import as_saved
from degradation_bayes._spec.rescaling import moves

RAY = db.Model(response="y", time="t", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"})
BOTH = {"rate": "lognormal", "exponent": "lognormal"}
BENT = RAY.replace(path="power", random=BOTH)
VALUES = {"mu_log_rate": 0, "mu_log_exponent": -0.5, "sigma_log_rate": 0.15}
VALUES |= {"sigma_log_exponent": 0.2, "rho_rate_exponent": 0, "sigma": 0.02}
PRIOR = db.Prior.between(0.1, 0.9)


@pytest.fixture(scope="module")
def bent():
    r = np.random.default_rng(3)
    units = enumerate(zip(r.lognormal(0, 0.15, 20), r.lognormal(-0.5, 0.2, 20), strict=True))
    rows = [
        (u, t, k * (t / 1000) ** e + r.normal(0, 0.02), 60 + 20 * (u % 2), u % 3, "AB"[u < 9])
        for u, (k, e) in units
        for t in range(100, 1001, 100)
    ]
    return pd.DataFrame(rows, columns=["u", "t", "y", "c", "x", "maker"])


def test_what_units_do_to_each_built_in_path():
    mixing = {
        (name, change): {
            n: set(m.through) for n, m in moves(path, -1.0, change).items() if m.through
        }
        for name, path in PATHS.items()
        for change in ("clock", "level")
    }
    assert {key: found for key, found in mixing.items() if found} == {
        ("power", "clock"): {"rate": {"exponent"}},
        ("logarithmic", "clock"): {"initial": {"rate"}},
        ("paris", "level"): {"rate": {"exponent"}},
    }
    rigid = {name for name, path in PATHS.items() if moves(path, -1.0, "offset") is None}
    assert rigid == {"paris", "exponential", "sigmoid", "nth_order", "two_phase"}


@pytest.mark.parametrize(
    ("keywords", "tied"),
    [
        ({"path": "power"}, []),
        ({"path": "power", "random": BOTH | {"exponent": "normal"}}, []),
        ({"path": "power", "random": BOTH | {"exponent": "normal"}, "correlated": False}, ["t"]),
        ({"path": "power", "batches": {"lot": ["rate"]}}, []),
        ({"path": "power", "batches": {"lot": ["exponent"]}}, ["t"]),
        ({"path": "power", "random": {}, "fixed": {"rate": 1}}, ["t"]),
        ({"path": "paris", "random": BOTH}, ["y"]),
        ({"path": "sigmoid", "random": BOTH}, []),
        ({"path": "logarithmic", "random": {"initial": "normal"}}, []),
        ({"path": "logarithmic", "random": {}, "covariates": {"x": ["rate"]}}, ["t"]),
        ({"path": "exponential", "response_transform": "log"}, ["y"]),
        ({"response_transform": "log", "random": {"initial": "weibull"}}, ["y"]),
        (
            {"path": db.Path(lambda u, rate, b: rate * u ** (1 / b)), "random": {"b": "normal"}},
            ["t"],
        ),
        ({"path": db.Path(lambda u, rate: 100 * np.exp(-rate * u) - u / 500)}, []),
    ],
)
def test_which_models_are_tied_to_a_reference(keywords, tied):
    assert RAY.replace(**{"fixed": {}} | keywords).references.tied == tied


def test_given_values_hold_at_the_reference_or_else_at_one():
    rng = np.random.default_rng(0)
    lives = (3 / rng.lognormal(0, 0.15, 10**6)) ** (1 / rng.lognormal(-0.5, 0.2, 10**6))
    for reference, unit in (({}, 1), ({"t": 1000}, 1000)):
        given = BENT.replace(reference=reference).given(VALUES)
        assert given.model.reference == {"t": unit}
        life = given.failure_time(3).quantile(0.1).estimate.item()
        assert life == pytest.approx(unit * np.quantile(lives, 0.1), rel=3e-3)
    assert "rate * (u / 1000)^exponent" in str(given)


def test_a_paris_rate_is_the_speed_at_the_reference():
    model = RAY.replace(path="paris", fixed={"initial": 20, "exponent": 3}, reference={"y": 25})
    path, unit = model.structure.path, {"initial": 20.0, "exponent": 3.0, "rate": 0.7}
    at = path.crossing(25.0, unit)
    assert np.diff(path.level(at + np.array([0, 1e-6]), unit)) / 1e-6 == pytest.approx(0.7, 1e-5)
    life = model.given({"mu_log_rate": 0, "sigma_log_rate": 0.3, "sigma": 1}).failure_time(30)
    median = 2 * 25**1.5 * (20**-0.5 - 30**-0.5)
    assert life.cdf(12).estimate.item() == pytest.approx(stats.lognorm(0.3, 0, median).cdf(12))


def test_the_posterior_life_is_the_same_in_hours_and_seconds(bent):
    lives = [
        BENT.fit(bent.assign(t=bent.t * k), seed=1).failure_time(3).quantile(0.1).iloc[0] / k
        for k in (1, 3600)
    ]
    np.testing.assert_allclose(*lives, rtol=0.03)
    assert lives[0].lower < 3708 < lives[0].upper


def test_a_reference_stays_with_a_model_while_it_has_a_meaning(bent, tmp_path):
    fit = BENT.fit_ml(bent)
    fit.save(tmp_path / "fit.nc")
    model = db.load_fit(tmp_path / "fit.nc").model
    assert model == fit.model == pickle.loads(pickle.dumps(model))
    assert model.reference == model.replace(random=RAY.random).reference == {"t": 1000}
    assert model.replace(path="linear", random=RAY.random).reference == {}
    with pytest.raises(db.DegradationError, match="Take 't' out of reference"):
        RAY.replace(reference={"t": 1000})
    with pytest.raises(db.DegradationError, match="cannot be stated at t = 5"):
        BENT.replace(reference={"t": 5}, time_origin=10)


def test_sigma_keeps_its_own_reference(bent):
    uneven = BENT.replace(variance="time")
    assert prepare(uneven, bent)[0].reference == {"t": 1000, "sigma": 450}
    both = uneven.replace(reference={"t": 500})
    assert (both.structure.path.clock_unit, both.references.of_sigma) == (500, 500)
    assert both.replace(variance=None).reference == {"t": 500}
    assert as_saved(both).reference == {"t": 1, "sigma": 500}
    assert as_saved(settled := prepare(both, bent)[0]) == settled
    alone = uneven.replace(random=RAY.random, reference={"t": 500})
    assert (alone.structure.path.clock_unit, alone.references.of_sigma) == (1, 500)


HEAT = {"acceleration": {"c": "arrhenius"}}


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
@pytest.mark.parametrize(
    ("keywords", "columns"),
    [
        (HEAT | {"priors": {"mu_log_rate": PRIOR}}, ["c"]),
        (HEAT | {"priors": {"sigma_log_rate": PRIOR, "acceleration[c]": PRIOR}}, []),
        (HEAT | {"random": {"rate": "normal"}, "priors": {"sigma_rate": PRIOR}}, ["c"]),
        (HEAT | {"random": {}, "fixed": {"rate": 1}}, ["c"]),
        (HEAT | {"process": "wiener", "priors": {"diffusion": PRIOR}}, ["c"]),
        (HEAT | {"process": "wiener", "accelerate": "drift", "fixed": {"diffusion": 1}}, []),
        (HEAT | {"path": "power", "random": BOTH, "priors": {"sigma_log_rate": PRIOR}}, ["c", "t"]),
        ({"path": "power", "random": BOTH, "priors": {"rho_rate_exponent": PRIOR}}, ["t"]),
        ({"path": "power", "random": BOTH, "priors": {"mu_log_exponent": PRIOR}}, []),
        ({"path": "paris", "random": BOTH, "fixed": {"initial": 0.2}}, []),
        ({"path": "logarithmic"}, ["t"]),
        ({"path": "exponential", "response_transform": "log", "fixed": {}}, ["y"]),
        ({"covariates": {"x": ["rate"]}, "priors": {"mu_log_rate": PRIOR}}, ["x"]),
        ({"covariates": {"x": ["rate"]}, "priors": {"effect_rate[x]": PRIOR}}, []),
        ({"covariates": {"maker": ["rate"]}, "priors": {"effect_rate[maker=B]": PRIOR}}, ["maker"]),
        ({"variance": "time", "priors": {"sigma": PRIOR}}, ["t"]),
    ],
)
def test_a_setting_that_depends_on_a_reference_needs_it_stated(bent, keywords, columns):
    model = RAY.replace(**keywords | {"measurement_error": "process" in keywords})
    if columns:
        with pytest.raises(db.DegradationError) as refusal:
            prepare(model, bent, quiet=True)
        reference = literal_eval(re.search(r"reference=(\{.*\})", str(refusal.value))[1])
        assert list(reference) == columns
        model = model.replace(reference=reference)
    prepare(model, bent, quiet=True)


def test_a_logarithm_counts_from_its_reference():
    case = CASES["sigmoid"]
    data, model = case.data(9, seed=1), case.model.replace(response_transform="log")
    one, other = (
        prepare(model.replace(reference={"y": k}), data.assign(y=data.y * k), quiet=True)
        for k in (1, 1000)
    )
    np.testing.assert_allclose(one[1].y, other[1].y)
    assert other[0].structure.response.inverse(0.0) == 1000


def test_an_initiation_time_keeps_the_reference_of_its_growth():
    delayed = db.initiation.joint_model(BENT.replace(time_transform="sqrt", reference={"t": 100}))
    unit = {"initial": 0.0, "rate": 2.0, "exponent": 0.7, "initiation": 30.0}
    assert delayed.structure.path.level(130.0, unit) == pytest.approx(2)
    assert delayed.structure.path.crossing(2.0, unit) == pytest.approx(130)


@pytest.mark.parametrize(
    ("name", "path"),
    [("First-Order Kinetics Type 1", "asymptotic"), ("First-Order Kinetics Type 4", "exponential")],
)
def test_names_whose_formulas_were_checked(name, path):
    assert RAY.replace(path=name, fixed={}).path == path


@pytest.mark.parametrize("name", ["First-order kinetics type 2", "Reaction rate", "Exponential 2P"])
def test_another_programs_name_is_refused_with_our_formulas(name):
    with pytest.raises(db.DegradationError, match=r"'exponential', which is initial \* exp"):
        RAY.replace(path=name)


@pytest.mark.parametrize("setting", ["reciprocal", -1, "cube"])
def test_no_time_transform_is_told_to_use_the_logarithm(setting):
    with pytest.raises(db.DegradationError) as refusal:
        RAY.replace(time_transform=setting)
    assert "'log'" not in str(refusal.value)


def test_a_long_wrong_value_is_named_by_its_type(bent):
    given = BENT.given(VALUES)
    for priors in (given, {"sigma": given}):
        with pytest.raises(db.DegradationError, match=r"not (be )?a Given\."):
            BENT.replace(priors=priors)
    with pytest.raises(db.DegradationError, match="draws may be at most 100,000"):
        BENT.prior_predictive(bent, draws=10**9)


def test_units_that_share_a_logarithmic_start_meet_at_the_first_reading():
    columns = {"response": "y", "time": "t", "unit": "u"}
    model = db.Model(**columns, path="logarithmic", random={"rate": "lognormal"})
    truth = {"initial": 3, "mu_log_rate": 0, "sigma_log_rate": 0.3, "sigma": 0.02}
    plan = db.planning.Plan.from_times(12, [5, 10, 20, 50, 100])
    fit = model.fit_ml(model.replace(reference={"t": 5}).given(truth).simulate(plan, seed=1))
    assert fit.model.reference == {"t": 5}
    assert fit.point["sigma"] == pytest.approx(0.02, rel=0.3)

"""What holds for every kind of result and of life. All data here are simulated."""

import html
import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

COLUMNS = {"time": "hours", "unit": "u"}
HOT = db.Model(
    response="y",
    **COLUMNS,
    fixed={"initial": 0},
    random={"rate": "normal"},
    acceleration={"c": "arrhenius"},
    reference={"c": 80},
)
BENT = HOT.replace(path="power")
TRUTH = {"mu_rate": 0.01, "sigma_rate": 0.0015, "acceleration[c]": 0.5, "sigma": 0.1}
JOINT = db.Joint({"y": HOT, "z": HOT.replace(response="z")})
BOTH = {f"{r}.{name}": x for r in "yz" for name, x in TRUTH.items()} | {"rho[y.rate, z.rate]": 0.5}
USE, LIMITS = {"c": 60}, {"y": 12, "z": 13}
DAY = {"history": {"hours": [0, 12], "c": [40, 70]}, "period": "1d"}
WEAK = {"mu_log_rate": -5, "sigma_log_rate": 0.2, "sigma": 0.1}
WEAK |= {"effect_rate[subpopulation]": 1, "subpopulation_fraction": 0.1}
QUICK = {"seed": 1, "draws": 250, "chains": 2, "progress": False}


@cache
def data():
    plan = db.planning.Plan.from_times(7, np.arange(100, 601, 100), at=[{"c": 70}, {"c": 90}])
    return JOINT.given(BOTH).simulate(plan, seed=1)


@cache
def late_starts():
    rng = np.random.default_rng(0)
    rows = [
        (u, t, max(t - start, 0) * rate + rng.normal(0, 0.05))
        for u, (start, rate) in enumerate(rng.lognormal([5, -4.5], 0.2, (12, 2)))
        for t in range(50, 601, 50)
    ]
    return pd.DataFrame(rows, columns=["u", "hours", "y"])


GROWTH = db.Model(response="y", **COLUMNS, fixed={"initial": 0}, random={"rate": "lognormal"})
FITS = {
    "posterior": lambda: HOT.fit(data(), **QUICK),
    "ml": lambda: HOT.fit_ml(data()),
    "wald": lambda: fit("ml").wald(),
    "profile": lambda: fit("ml").profile(),
    "bootstrap": lambda: fit("ml").bootstrap(20, seed=1, progress=False),
    "draws": lambda: HOT.from_draws(fit("posterior").idata, data()),
    "average": lambda: db.average({"line": fit("posterior"), "bent": BENT.fit_ml(data())}),
    "joint": lambda: JOINT.fit(data(), **QUICK),
    "joint ml": lambda: JOINT.fit_ml(data()),
    "initiation": lambda: db.initiation.joint_model(GROWTH).fit(late_starts(), **QUICK),
}


@cache
def fit(kind):
    return FITS[kind]()


def question(kind):
    return {"initiation": (12, None)}.get(kind, (LIMITS if "joint" in kind else 12, USE))


def lifetimes(method="ml", seed=0):
    hours = pd.DataFrame({"hours": 4000 * np.random.default_rng(seed).weibull(3, 25)})
    return db.fit_lifetimes(hours, "weibull", method, time="hours", seed=1)


LIVES = {kind: lambda kind=kind: fit(kind).failure_time(*question(kind)) for kind in FITS} | {
    "given": lambda: HOT.given(TRUTH).failure_time(12, USE),
    "minority": lambda: GROWTH.replace(subpopulation=["rate"]).given(WEAK).failure_time(12),
    "prior": lambda: GROWTH.prior_predictive(late_starts(), draws=51, seed=1).failure_time(12),
    "discrepancy": lambda: fit("posterior").failure_time(12, USE, discrepancy=True),
    "discrepancy by ml": lambda: fit("ml").failure_time(12, **DAY, discrepancy=True),
    "field": lambda: fit("wald").failure_time(12, db.Sites({"c": [50, 65]}, [3, 1])),
    "history": lambda: fit("wald").failure_time(12, **DAY),
    "random threshold": lambda: fit("wald").failure_time(stats.norm(12, 1), USE),
    "joint given": lambda: JOINT.given(BOTH).failure_time(LIMITS, fails="all", **DAY),
    "one response": lambda: fit("joint")["z"].failure_time(13, USE),
    "remaining": lambda: fit("wald").remaining_life(1, 12, USE),
    "after": lambda: life("wald").after(2000),
    "first of": lambda: db.first_of({"wear": life("wald"), "shock": lifetimes()}),
    "lifetimes": lambda: lifetimes().at(),
    "ranks": lambda: lifetimes("rank_regression").at(),
    "stages": lambda: db.initiation.TwoStage(lifetimes(), lifetimes(seed=1)).at(),
}


@cache
def life(kind):
    return LIVES[kind]()


@cache
def times(kind):
    return life(kind).quantile([0.05, 0.2, 0.4])["estimate"].to_numpy()


def codes(table):
    return {note.code for note in table.attrs["notes"]}


every_life = pytest.mark.parametrize("kind", LIVES)
every_fit = pytest.mark.parametrize("kind", FITS)


@every_life
def test_f_never_falls_and_quantiles_invert_it(kind):
    assert isinstance(life(kind), db.LifeDistribution)
    grid = np.r_[0, np.geomspace(times(kind)[0] / 10, times(kind)[-1] * 10, 25), np.inf]
    draws = life(kind).cdf_draws(grid).to_numpy()
    assert np.diff(draws).min() >= -1e-9
    found = life(kind).cdf(times(kind))["estimate"]
    np.testing.assert_allclose(found, [0.05, 0.2, 0.4], rtol=5e-3)


@every_life
def test_a_requirement_is_decided_by_the_lower_bound(kind):
    time = times(kind)[1]
    bound = life(kind).reliability(time, 0.8, "lower")["lower"].item()
    easy, hard = (life(kind).meets(db.Requirement(time, bound * x, 0.8)) for x in (0.999, 1.001))
    assert easy.passed
    assert not hard.passed
    assert easy.bound == hard.bound == bound
    assert easy.probability >= 0.8 > hard.probability
    if life(kind).uncertainty.kind:
        assert easy.probability - hard.probability < 0.11


@every_life
def test_after_no_time_is_the_same_life(kind):
    whole, rest, last = life(kind), life(kind).after(0), times(kind)[-1]
    np.testing.assert_allclose(
        rest.cdf_draws(times(kind)), whole.cdf_draws(times(kind)), 1e-6, 1e-9
    )
    if kind not in ("profile", "joint", "initiation"):  # These take long, and add no kind of curve.
        means = (each.mean(last)["estimate"] for each in (rest, whole))
        np.testing.assert_allclose(*means, rtol=1e-6)


@every_life
def test_a_new_fleet_fails_as_a_new_unit_does(kind):
    found = life(kind).fleet(0, times(kind), 1000)
    if life(kind).atoms()["upper"].iloc[0] < 1e-6:
        np.testing.assert_allclose(
            found["expected"], 1000 * life(kind).predictive_cdf(times(kind)), 1e-3
        )
    assert (found["lower"] <= found["upper"]).all()
    assert found["expected"].is_monotonic_increasing


@every_life
def test_notes_survive(kind):
    late = 100 * times(kind)[-1]
    shock = db.initiation.given_stage("lognormal", {"mu_log": 12, "sigma_log": 1})
    own = codes(life(kind).cdf_draws(late))
    assert ("extrapolation.time" in own) == (life(kind).units_tested() < np.inf)
    for made in life(kind).after(1), db.first_of({"own": life(kind), "shock": shock}):
        assert own <= codes(made.cdf_draws(late))


@every_life
def test_shares_add_up_and_the_plot_draws(kind):
    if kind != "profile":
        shares = life(kind).shares(times(kind)[-1])["estimate"]
        assert shares.sum() == pytest.approx(1, abs=0.02)
        line = life(kind).plot("weibull", mark=times(kind)[1], label="mine").lines[0]
        assert line.get_label().startswith("mine")
        assert np.interp(times(kind)[1], *line.get_data()) == pytest.approx(0.2, rel=0.2)


@every_life
def test_pickling_keeps_the_answer(kind):
    copy = pickle.loads(pickle.dumps(life(kind)))
    pd.testing.assert_frame_equal(copy.quantile(0.1), life(kind).quantile(0.1))
    assert [(x, x.code) for x in copy.notes] == [(x, x.code) for x in life(kind).notes]


@every_fit
def test_saving_keeps_the_answer(kind, tmp_path):
    fit(kind).save(tmp_path / "fit.nc")
    for copy in db.load_fit(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit(kind))):
        table = copy.failure_time(*question(kind)).quantile(0.1)
        pd.testing.assert_frame_equal(table, life(kind).quantile(0.1))
        assert codes(table) == codes(life(kind).quantile(0.1))


def run_script(page, **names):
    script = html.unescape(re.search(r"<pre>([^<]*import degradation_bayes[^<]*)</pre>", page)[1])
    with warnings.catch_warnings(action="ignore"):
        exec(script, names)
    return names


@pytest.mark.slow
@every_fit
def test_the_reports_script_gives_the_reports_number(kind, tmp_path):
    threshold, at = question(kind)
    asked = DAY if kind == "joint ml" else {"at": at}
    page = fit(kind).report(tmp_path / "r.html", threshold, **asked, sensitivity=False).read_text()
    given = {"data": late_starts() if kind == "initiation" else data()}
    found = run_script(page, **given, idata=fit("posterior").idata)["quantiles"]
    expected = fit(kind).failure_time(threshold, **asked).quantile([0.01, 0.1, 0.5])
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert f"by {float(f'{found.at[0.1, "estimate"]:.3g}'):,.0f} hours" in page


def test_a_report_holds_every_further_answer(tmp_path):
    more = {"hazard": True, "mean": "1y", "after": "8w", "life": "1y"}
    modes = {"shock": lifetimes()}
    page = fit("wald").report(tmp_path / "r.html", 12, USE, other_modes=modes, **more).read_text()
    names = run_script(page, data=data(), other_modes=modes)
    section = page[page.index('<section id="further">') : page.index('<section id="data">')]
    for name in (
        "pdf",
        "hazard",
        "mean",
        "after",
        "after_quantiles",
        "stress",
        "first_of",
        "shares",
    ):
        value = float(f"{names[name]['estimate'].iloc[-1]:.3g}")
        assert f">{value:,.12g}<" in section or f">{value:g}<" in section, name


def test_a_life_that_never_ends_is_not_said_to_lie_within_the_test(tmp_path):
    plain = db.Model(response="y", **COLUMNS, fixed={"initial": 0}, random={"rate": "normal"})
    joint = db.Joint({"y": plain, "z": plain.replace(response="z")})
    own = {"mu_rate": 0.3, "sigma_rate": 1, "sigma": 0.1}
    values = {f"{r}.{name}": x for r in "yz" for name, x in own.items()} | {
        "rho[y.rate, z.rate]": 0.8
    }
    readings = joint.given(values).simulate(db.planning.Plan.from_times(30, [1, 2, 3]), seed=1)
    page = joint.fit_ml(readings).report(tmp_path / "r.html", {"y": 1, "z": 1}, p=[0.9]).read_text()
    assert "lies within" not in page
    assert "for ever" in page


def test_durations_are_times():
    whole = life("wald")
    pd.testing.assert_frame_equal(whole.cdf(["1y", "2 weeks"]), whole.cdf([8766, 336]))
    pd.testing.assert_frame_equal(whole.after("8w").mean("1y"), whole.after(1344).mean(8766))
    with pytest.raises(db.DegradationError, match="not known to be in"):
        db.fit_lifetimes([1, 2, 4], method="ml").cdf("1y")


def test_a_table_shows_its_notes_in_a_notebook():
    table = life("wald").cdf(1e6)
    assert all(html.escape(note) in table._repr_html_() for note in table.attrs["notes"])
    assert "extrapolation.time" in codes(table.round(3))


def test_modes_from_the_same_data_are_not_independent():
    once = lifetimes()
    for a, b in (
        (once, once),
        (life("ml"), life("bootstrap")),
        (life("joint"), life("one response")),
    ):
        with pytest.raises(db.DegradationError, match="not independent"):
            db.first_of({"a": a, "b": b})


def test_one_question_has_one_signature():
    study = fit("posterior").prior_sensitivity(12, USE, times="1y")
    assert "F(8766)" in study.table.index
    assert lifetimes().plot("lognormal").has_data()
    with pytest.raises(db.DegradationError, match="life="):
        fit("wald").stress_for_life(8766, p=0.1)


def test_a_fit_refuses_a_threshold_on_the_wrong_side():
    with pytest.raises(db.DegradationError) as refusal:
        fit("wald").failure_time(-12, USE)
    assert refusal.value.args[0].code == "threshold.wrong_side"

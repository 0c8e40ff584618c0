"""Each check fires on its fault, seldom on sound data, and says when it cannot judge."""

import numpy as np
import pandas as pd
import pytest
from checks import fits, scenarios
from matplotlib.collections import PathCollection

import degradation_bayes as db
from degradation_bayes._checks import TESTS, against_ml, simulated
from degradation_bayes._checks.simulated import run_tests
from degradation_bayes._life.results.posterior import Posterior

LINEAR, DESTRUCTIVE = scenarios.MODELS["linear"], scenarios.MODELS["destructive"]
LINE = db.Model(response="y", time="t")
lenient = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


def verdicts(fit):
    return fit.check().table.verdict


def test_every_check_has_a_fault_to_find():
    in_tests_of_groups = {"groups", "jumps back", "weak units"}
    assert {test.name for test in TESTS} == set(scenarios.FAULTS) | in_tests_of_groups


@lenient
@pytest.mark.parametrize(
    ("check", "kind", "fault"),
    [
        *((check, *case) for check, case in scenarios.FAULTS.items() if "rogue" not in case),
        # Among 20 units, one that lies 6 sds out is found only about half the time.
        ("outlying units", "linear", "far rogue"),
        ("acceleration", "destructive", "bent"),
        ("constant variance", "asymptotic", "fanning"),
        ("serial correlation", "asymptotic", "wandering"),
    ],
)
def test_a_check_finds_its_fault_in_most_tests(check, kind, fault):
    [test] = [test for test in TESTS if test.name == check]
    model, found = scenarios.MODELS[kind], []
    for seed in range(5):
        found.append(
            run_tests(model.fit_ml(scenarios.data(kind, seed, fault)), [test], 0, True)[check]
        )
    assert sum(v.verdict == "warn" and v.remedy != "" for v in found) >= 3


@lenient
@pytest.mark.parametrize(
    ("design", "count"),
    [
        ("destructive", 30),
        ("linear", 20),
        pytest.param("asymptotic", 30, marks=pytest.mark.slow),
        pytest.param("asymptotic, 3 noisy readings", 30, marks=pytest.mark.slow),
    ],
)
def test_sound_data_give_even_p_values(design, count):
    kind, settings = scenarios.DESIGNS[design]
    sound = (scenarios.data(kind, seed, **settings) for seed in range(count))
    found = (run_tests(scenarios.MODELS[kind].fit_ml(data), TESTS, 0, True) for data in sound)
    p = pd.DataFrame([{name: x.p_value for name, x in each.items()} for each in found])
    p = p.dropna(axis=1)
    assert p.shape[1] >= 6
    assert (abs(p.mean() - 0.5) < 3.5 / np.sqrt(12 * count)).all()
    assert (p <= 0.005).to_numpy().mean() < 0.025


@lenient
@pytest.mark.parametrize("fault", [None, "curved", "skewed", "rogue"])
def test_stopping_early_gives_the_verdicts_of_the_whole_simulation(fault, monkeypatch):
    fit = fits.ml("linear", fault)
    shown, quick = (run_tests(fit, TESTS, 0, explained) for explained in (True, False))
    monkeypatch.setattr(simulated.Test, "settled", lambda *_: False)
    whole = run_tests(fit, TESTS, 0, True)
    assert any(shown[name].p_value < x.p_value for name, x in whole.items())
    for name, found in whole.items():
        assert shown[name].verdict == quick[name].verdict == found.verdict
        error = 4 * np.sqrt(found.p_value / 200) * (found.verdict == "pass")
        assert shown[name].p_value == pytest.approx(found.p_value, abs=error, nan_ok=True)


@lenient
@pytest.mark.parametrize("law", ["sev", "student_t"])
def test_residuals_are_judged_by_the_models_own_law(law):
    rng, t = np.random.default_rng(5), np.repeat(np.arange(10.0), 40)
    errors = -rng.gumbel(size=400) if law == "sev" else rng.standard_t(4, 400)
    data = pd.DataFrame({"t": t, "y": 1 + t + 0.3 * errors})
    assert verdicts(LINE.replace(error=law).fit_ml(data))["residual shape"] == "pass"
    wrong = LINE.fit_ml(data).check().table.loc["residual shape"]
    assert wrong.verdict == "warn"
    assert repr(law) in wrong.remedy


@pytest.mark.parametrize("law", ["normal", "lognormal", "truncnormal", "weibull"])
def test_a_bent_relationship_is_found_under_any_law_of_the_rate(law):
    rng, celsius = np.random.default_rng(1), np.repeat([60, 80, 100], 12)
    t, own = np.arange(1.0, 6), rng.normal(1, 0.12, 36)
    settings = {"unit": "unit", "fixed": {"initial": 0}, "random": {"rate": law}}
    model, found = LINE.replace(**settings, **scenarios.ARRHENIUS), {}
    for fault in (None, "bent"):
        y = np.outer(own * scenarios.factor(celsius, fault), t) + rng.normal(0, 0.05, (36, 5))
        data = scenarios.frame(t, y, unit=np.arange(36), celsius=celsius)
        found[fault] = verdicts(model.fit_ml(data))["acceleration"]
    assert found == {None: "pass", "bent": "warn"}
    assert verdicts(model.fit_ml(data[data.celsius > 60]))["acceleration"] == "not run"


def test_heavy_censoring_is_no_fault():
    rng, t = np.random.default_rng(5), np.repeat(np.arange(10.0), 40)
    y = 1 + 0.2 * t + rng.normal(0, 0.6, 400)
    kind = np.select([y > 2.2, y < 0.8], ["right", "left"], "exact")
    data = pd.DataFrame({"t": t, "y": y.clip(0.8, 2.2), "kind": kind})
    assert LINE.replace(censoring="kind").fit_ml(data).check().ok
    assert not LINE.fit_ml(data[["t", "y"]]).check().ok


def test_huge_counts_are_thinned():
    from scipy import stats

    t, low = (grid.ravel() for grid in np.meshgrid(np.arange(6.0), np.arange(-4.0, 12)))
    share = stats.norm.cdf(low + 1 - 1 - t) - stats.norm.cdf(low - 1 - t)
    data = pd.DataFrame({"t": t, "y": low, "top": low + 1, "n": (1e8 * share).round()})
    model = LINE.replace(censoring="kind", response_upper="top", count="n")
    assert model.fit_ml(data.assign(kind="interval")).check().ok


def test_findings_name_the_culprit():
    assert (
        "unit 7 " in fits.posterior("linear", "far rogue").check().table.finding["outlying units"]
    )
    assert "Row 87:" in fits.ml("destructive", "typo").check().table.finding["outlying readings"]
    finding = fits.ml("destructive", "bent").check().table.finding["acceleration"]
    assert "celsius = 80" in finding
    assert float(finding.split("about ")[1].split()[0]) == pytest.approx(1.8, rel=0.2)


def test_a_noisy_unit_is_an_outlier():
    data = scenarios.data("linear", 1)
    data.loc[data.unit == 4, "y"] += np.random.default_rng(0).normal(0, 0.8, 12)
    assert "unit 4 scatter" in LINEAR.fit_ml(data).check().table.finding["outlying units"]


def test_a_sound_posterior_passes_and_prints():
    checks = fits.posterior("asymptotic").check()
    assert checks.ok
    assert checks.problems == ()
    passed = (checks.table.verdict == "pass").sum()
    assert passed >= 14
    assert f"{passed} passed" in repr(checks)
    assert "<table" in checks._repr_html_()
    pd.testing.assert_frame_equal(checks.table, fits.posterior("asymptotic").check().table)


def test_what_does_not_apply_does_not_pass():
    found = verdicts(fits.ml("destructive"))
    assert set(found.index[found == "not applicable"]) == {
        "serial correlation",
        "lots",
        "early change",
        "groups",
        "jumps back",
        "weak units",
        "outlying units",
        "unit laws",
        "posterior against ML",
    }


@lenient
def test_what_the_design_cannot_show_does_not_pass():
    data = scenarios.data("destructive", 1)
    two_levels = data[data.celsius > 60]
    checks = DESTRUCTIVE.fit_ml(two_levels).check()
    assert checks.table.verdict["acceleration"] == "not run"
    assert not checks.ok
    known = DESTRUCTIVE.replace(fixed={"acceleration[celsius]": 0.3})
    assert verdicts(known.fit_ml(two_levels))["acceleration"] == "warn"
    assert verdicts(LINEAR.fit_ml(scenarios.data("linear", 1, times=2)))["path shape"] == "not run"
    assert "pass" not in set(verdicts(LINE.fit_ml(scenarios.data("linear", 1)[:4])).iloc[2:-3])


def test_a_common_start_with_lognormal_rates_is_no_fault_of_shape():
    model, t = LINEAR.replace(random={"rate": "lognormal"}), np.arange(1.0, 7)
    [test] = [test for test in TESTS if test.name == "path shape"]
    for seed in range(5):
        rng = np.random.default_rng(seed)
        y = rng.lognormal(0, 0.3, (16, 1)) * t + rng.normal(0, 0.05, (16, 6))
        for bow, expected in ((0, "pass"), (0.02, "warn")):
            fit = model.fit_ml(scenarios.frame(t, y + bow * (t - 3.5) ** 2, unit=range(16)))
            assert run_tests(fit, [test], 0)[test.name].verdict == expected


def test_verdicts_do_not_depend_on_units_or_row_order():
    data = scenarios.data("linear", 7)
    other = data.assign(t=8760 * data.t, y=1e-4 * data.y).sample(frac=1, random_state=0)
    np.testing.assert_allclose(
        LINEAR.fit_ml(other).check().table.p_value,
        fits.ml("linear").check().table.p_value,
        atol=0.01,
    )


@lenient
def test_a_short_run_and_a_boundary_are_reported():
    data = scenarios.data("linear", 7)
    assert verdicts(LINEAR.fit(data, seed=1, draws=40, progress=False))["convergence"] == "warn"
    # Every unit has the same readings, so units cannot differ.
    found = verdicts(LINEAR.fit_ml(data.assign(y=np.tile(data.y[:12], 20))))
    assert found["convergence"] == found["information"] == "warn"
    assert found["unit laws"] == "not run"


def with_prior(low, high):
    model = DESTRUCTIVE.replace(priors={"acceleration[celsius]": db.Prior.between(low, high)})
    return model.fit(scenarios.data("destructive", 7), seed=1, progress=False)


def test_a_prior_that_outweighs_the_data_is_named():
    table = with_prior(0.58, 0.62).check().table
    found = table.loc["prior conflict"]
    assert found.verdict == table.verdict["information"] == "pass"
    assert "acceleration[celsius]" in found.finding
    assert "sigma" not in found.finding


def with_priors_of(fit, other):
    """Return one fit's draws under the other's priors, as a faulty sampler would."""
    return Posterior(fit.model, fit.readings, other.prior_set, fit.idata, fit.settings)


def test_a_gap_is_flagged_only_if_the_priors_do_not_explain_it():
    pulled = with_prior(0.65, 0.85)
    found = against_ml(pulled)
    assert found.verdict == "pass"
    assert "They differ" in found.finding
    assert against_ml(with_priors_of(pulled, fits.posterior("destructive"))).verdict == "warn"
    assert "They agree" in against_ml(fits.posterior("destructive")).finding


@lenient
def test_a_prior_with_hard_limits_explains_a_gap():
    prior = db.Prior("Uniform", lower=0.68, upper=1.0)
    model = DESTRUCTIVE.replace(priors={"acceleration[celsius]": prior})
    found = against_ml(model.fit(scenarios.data("destructive", 7), seed=1, progress=False))
    assert found.verdict == "pass"
    assert "They differ" in found.finding


@pytest.mark.slow
@lenient
def test_many_units_find_the_gap_by_one_newton_step():
    data, model = (
        scenarios.data("asymptotic", 1, units=180, times=5),
        scenarios.MODELS["asymptotic"],
    )
    name = "acceleration[celsius]"
    fit = model.replace(priors={name: db.Prior.between(0.61, 0.65)}).fit(
        data, seed=1, progress=False
    )
    found, row = against_ml(fit), fit.summary().loc[name]
    gap = abs(model.fit_ml(data).summary().estimate[name] - row.estimate) / row.std_error
    assert found.verdict == "pass"
    assert float(found.finding.split("about ")[1].split()[0]) == pytest.approx(gap, rel=0.1)


@lenient
def test_hard_failures_and_scattered_stresses_can_be_checked():
    rng = np.random.default_rng(2)
    celsius, limit = rng.uniform(60, 100, (60, 1)), rng.normal(6, 0.7, (60, 1))
    rate = 0.6 * np.exp(0.2 * rng.normal(size=(60, 1))) * scenarios.factor(celsius)
    frames = []
    for unit in range(60):
        end = min((limit / rate)[unit, 0], 10.0)
        t = np.arange(0.5, end, 0.5)
        y = np.r_[rate[unit] * t + rng.normal(0, 0.1, len(t)), np.nan]
        rows = {"unit": unit, "celsius": celsius[unit, 0], "t": np.r_[t, end], "y": y}
        frames.append(pd.DataFrame(rows | {"broke": np.isnan(y) & (end < 10)}))
    model = LINE.replace(
        unit="unit",
        failed="broke",
        fixed={"initial": 0},
        random={"rate": "lognormal"},
        **scenarios.ARRHENIUS,
    )
    fit = model.fit_ml(pd.concat(frames, ignore_index=True))
    assert fit.check().ok
    assert verdicts(fit)["acceleration"] == "pass"
    assert len(fit.residuals()) == fit.data.y.count()
    # A failure with no reading has no residual, and its unit still has an effect.
    drawn = (fit.plot_residuals().axes[0], fit.plot_unit_effects().axes[1])
    residuals, rates = (
        np.concatenate(
            [c.get_offsets()[:, 1] for c in ax.collections if isinstance(c, PathCollection)]
        )
        for ax in drawn
    )
    np.testing.assert_allclose(np.sort(residuals), np.sort(fit.residuals()["standardised"]))
    np.testing.assert_allclose(np.sort(rates), np.sort(fit.unit_effects()["estimate"]))
    assert len(rates) == 60


@pytest.mark.parametrize("seed", range(3))
def test_with_exact_rates_the_acceleration_check_is_the_lack_of_fit_f_test(seed):
    import statsmodels.api as sm

    rng, celsius, t = np.random.default_rng(seed), np.repeat([60, 80, 100], 8), np.arange(1.0, 6)
    rates = scenarios.factor(celsius) * np.exp(rng.normal(0.2 * (celsius == 80), 0.2))
    y = np.outer(rates, t) + rng.normal(0, 1e-3, (24, 5))
    settings = {"unit": "unit", "fixed": {"initial": 0}, "random": {"rate": "lognormal"}}
    data = scenarios.frame(t, y, unit=np.arange(24), celsius=celsius)
    table = LINE.replace(**settings, **scenarios.ARRHENIUS).fit_ml(data).check().table
    design = np.c_[np.ones(24), 1 / (celsius + 273.15), celsius == 80]
    p = sm.OLS(np.log(rates), design).fit().pvalues[2]
    assert table.p_value["acceleration"] == pytest.approx(p, abs=3 * np.sqrt(p / 2000) + 1e-3)

import shutil
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from notes import warns
from planning.cases import (
    BOND,
    BOND_LIFE,
    DEVICE,
    DEVICE_LIFE,
    HEATED,
    HEATED_LIFE,
    LEVEL,
    LIFE,
    LINE,
    OVENS,
    PRINTHEAD,
    SHELF,
    normal_law,
)
from scipy import stats

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes.planning import Assumptions, Plan, simulate
from degradation_bayes.planning._linear_fit import LinearFitter


def fitted(assumptions, plan, tests):
    """Return the batched fits of some simulated tests, their log likelihoods and their data."""
    truth, rng = assumptions.truth(assumptions.point), np.random.default_rng(3)
    groups = list(plan.groups)
    readings = [truth.draw(group, tests, rng) for group in groups]
    sets, log_likelihood, converged = LinearFitter(truth, groups, readings).fit()
    assert converged.all()
    frames = [truth.frame(groups, [y[i] for y in readings]) for i in range(tests)]
    return pd.DataFrame(sets), log_likelihood, frames


def variant(**keywords):
    model = SHELF.model.replace(**keywords)
    known = {**SHELF.values, "initial": 8, "rate": 0.2}
    return model.given({name: known[name] for name in model.parameter_names})


def test_batched_fits_agree_with_statsmodels():
    from statsmodels.formula.api import mixedlm

    values = LINE.given({**SHELF.values, "sigma_rate": 0.2, "rho_initial_rate": 0.3})
    ours, log_likelihood, frames = fitted(Assumptions(values), Plan.parse("15(9),15(5)", 4), 3)
    for (_, row), value, frame in zip(ours.iterrows(), log_likelihood, frames, strict=True):
        with warnings.catch_warnings(action="ignore"):
            peer = mixedlm("y ~ t", frame, groups="unit", re_formula="~t").fit(
                reml=False, gtol=1e-9
            )
        sd = np.sqrt(np.diag(peer.cov_re))
        theirs = [*peer.fe_params, *sd, peer.cov_re.iloc[0, 1] / sd.prod(), np.sqrt(peer.scale)]
        np.testing.assert_allclose(row, theirs, rtol=1e-3, atol=1e-4)
        assert value == pytest.approx(peer.llf, abs=1e-6)


@pytest.mark.parametrize(
    ("values", "plan"),
    [
        (PRINTHEAD, Plan.parse("4(11),4(3),2(2),2(1)", 50)),
        (variant(correlated=False), Plan.parse("8(5)", 20)),
        (variant(random={"rate": "normal"}), Plan.parse("8(5)", 20)),
        (variant(random={"initial": "normal"}), Plan.parse("8(5)", 20)),
        (variant(random={"rate": "normal"}, fixed={"initial": 8}), Plan.parse("8(5)", 20, start=2)),
        (variant(fixed={"sigma": 0.3}), Plan.parse("9(2)", 20)),
        (variant(random={}, unit=None), Plan.parse("4(5)", 20)),
        (HEATED, Plan.parse("6(5)", 10, OVENS)),
        (BOND, Plan.from_times(8, [0]) + Plan.from_times(6, [4, 16], OVENS)),
    ],
)
def test_batched_fits_agree_with_fit_ml(values, plan):
    assumptions = Assumptions(values)
    ours, log_likelihood, frames = fitted(assumptions, plan, 2)
    for (_, row), value, frame in zip(ours.iterrows(), log_likelihood, frames, strict=True):
        with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
            general = assumptions.truth(values.values).analysis.fit_ml(frame)
        assert value == pytest.approx(general.log_likelihood, abs=1e-4)
        inside = [name for name in row.index if name not in general.diagnostics.boundary]
        np.testing.assert_allclose(
            row[inside], general.summary()["estimate"][inside], rtol=0.01, atol=1e-3
        )


def test_batched_fits_on_the_boundary_are_true_maxima():
    ours, log_likelihood, frames = fitted(Assumptions(PRINTHEAD), Plan.parse("5(4)", 50), 30)
    assert (ours["rho_initial_rate"].abs() > 0.9999).sum() > 10
    rng, times = np.random.default_rng(0), np.linspace(0, 50, 4)
    for theta, value, frame in zip(ours.to_numpy(), log_likelihood, frames, strict=True):
        y = frame["y"].to_numpy().reshape(5, 4)
        trials = theta + rng.normal(size=(20, 6)) * [0.01, 1e-3, 0.02, 1e-3, 0.02, 0.01]
        trials[:, 4] = trials[:, 4].clip(-1, 1)
        at_fit, *nearby = (
            stats.multivariate_normal.logpdf(y, *normal_law(t, times)).sum()
            for t in [theta, *trials]
        )
        assert at_fit == pytest.approx(value, abs=1e-6)
        assert max(nearby) < value


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_autocorrelated_fits_agree_with_nlme(tmp_path):
    if subprocess.run(["Rscript", "-e", "library(nlme)"], capture_output=True).returncode:
        pytest.skip("R has no nlme")
    assumptions = Assumptions(LINE.given(SHELF.values), autocorrelation=0.4)
    ours, log_likelihood, (frame,) = fitted(assumptions, Plan.parse("15(21),15(9)", 20), 1)
    frame.to_csv(tmp_path / "data.csv")
    script = (
        "library(nlme); f <- lme(y ~ t, read.csv('data.csv'), ~ t | unit, corCAR1(form = ~ t), "
        "method = 'ML'); cat(sprintf('%.8f', c(logLik(f), fixef(f), f$sigma)))"
    )
    run = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, check=True)
    found = [log_likelihood[0], *ours.loc[0, ["mu_initial", "mu_rate", "sigma"]]]
    np.testing.assert_allclose(found, np.array(run.stdout.split(), float), atol=1e-4)


@pytest.mark.parametrize(
    ("values", "plan", "target", "n"),
    [
        (SHELF, Plan.parse("60(11)", 20), LEVEL, 4000),
        (HEATED, Plan.parse("40(6)", 10, OVENS), HEATED_LIFE, 4000),
        (BOND, Plan.parse("40(3)", 16, OVENS), BOND_LIFE, 4000),
        (Assumptions(SHELF, autocorrelation=0.6), Plan.parse("60(15)", 14), LEVEL, 1000),
    ],
)
def test_large_tests_meet_the_large_sample_standard_error(values, plan, target, n):
    result = simulate(values, plan, target, n, seed=1, progress=False)
    row = result.table.iloc[0]
    assert len(result.estimates) == n
    assert row["empirical"] == pytest.approx(result.estimates.std().item())
    assert row["mc_error"] == pytest.approx(row["empirical"] / np.sqrt(2 * n), rel=0.15)
    assert abs(row["empirical"] - row["large_sample"]) < 3 * row["mc_error"]


def test_a_long_extrapolation_warns_that_theory_fails():
    with warns("planning.theory_fails") as notes:
        result = simulate(
            SHELF,
            Plan.parse("12(21)", 20).until(5),
            planning.DegradationQuantile(0.1, [5, 20]),
            4000,
            seed=1,
            progress=False,
        )
    assert "at time 20" in notes[0]
    assert result.table["ratio"].loc[20] < 0.9 < result.table["ratio"].loc[5]


def test_estimates_that_are_infinite_are_reported():
    target, plan = planning.FailureQuantile(0.9, 60), Plan.parse("4(3)", 5)
    with warns("planning.no_estimate", "planning.theory_fails") as notes:
        result = simulate(PRINTHEAD, plan, target, 500, seed=1, progress=False)
    lost = np.isinf(result.estimates).sum().item()
    assert notes[0].startswith(f"{lost} of 500 ")
    assert result.table["upper"].item() == np.inf


def test_the_seed_decides_and_the_executor_does_not():
    plan = Plan.parse("12(21)", 50)
    first = simulate(PRINTHEAD, plan, LIFE, 3000, progress=False)
    with ThreadPoolExecutor(2) as pool:
        again = simulate(
            PRINTHEAD, plan, LIFE, 3000, seed=first.seed, executor=pool, progress=False
        )
    pd.testing.assert_frame_equal(first.parameters, again.parameters)
    assert first.parameters["mu_rate"].is_unique


def test_censored_tests_are_refitted_by_the_general_likelihood():
    values = Assumptions(BOND, limits=(30, 90))
    plan = Plan.parse("25(3)", 16, [{"celsius": 50}, {"celsius": 65}])
    row = simulate(values, plan, BOND_LIFE, 60, seed=1, progress=False).table.iloc[0]
    assert abs(row["empirical"] - row["large_sample"]) < 3 * row["mc_error"]
    assert abs(row["mean"] - row["truth"]) < 3 * row["empirical"] / np.sqrt(60)


def test_a_plan_whose_hot_readings_are_all_censored_cannot_be_fitted():
    values, plan = Assumptions(BOND, limits=(30, 90)), Plan.parse("25(3)", 16, OVENS)
    with pytest.raises(db.DegradationError, match="too weak for this model"):
        simulate(values, plan, BOND_LIFE, 10, seed=1, progress=False)


@pytest.mark.slow
def test_a_linearised_plan_holds_in_simulation():
    plan = Plan.parse("15(6)", 2000, [{"celsius": 170}, {"celsius": 237}])
    row = simulate(DEVICE, plan, DEVICE_LIFE, 100, seed=1, progress=False).table.iloc[0]
    assert abs(row["empirical"] - row["large_sample"]) < 3 * row["mc_error"]


def test_the_accuracy_study_finds_theory_too_large_for_weak_plans():
    study = planning.accuracy_study(
        sigma_initial=1,
        sigma_rate=[0.02, 0.15],
        length=20,
        observed=[0.25, 1],
        units=40,
        measurements=[5, 25],
        seed=1,
        progress=False,
    )
    ratio = study.table["ratio"].droplevel(["sigma_initial", "length", "units"])
    assert ratio[0.02, 0.25, 5] < 0.6
    assert ratio[0.15, 1, 25] == pytest.approx(1, abs=0.07)
    assert len(study.plot().axes) == 4

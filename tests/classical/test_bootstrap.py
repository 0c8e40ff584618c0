"""The bootstrap: its intervals, its failures, and the tests that it simulates."""

import dataclasses
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import examples
import numpy as np
import pandas as pd
import pytest
from classical import cases
from notes import warns
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.readings import read
from degradation_bayes._inference.ml.likelihood import LogLikelihood
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._inference.ml.reweighted import Reweighted
from degradation_bayes._inference.ml.scheme import Scheme, resample, stopping_level
from degradation_bayes._life.intervals import Bounds
from degradation_bayes._life.results.bootstrap import bias_corrected
from degradation_bayes._numerics.differences import stencil
from degradation_bayes._spec.error_laws import Kind

LINE = db.Model(response="y", time="t")


@cache
def line():
    fit = LINE.fit_ml(cases.identical_units(3).drop(columns="id"))
    return fit, fit.bootstrap(400, seed=1, progress=False)


def test_replicates_of_a_regression_follow_their_exact_laws():
    fit, boot = line()
    rate, sigma = fit.point["rate"], fit.point["sigma"]
    slope_sd = sigma / np.sqrt(18 * cases.TIMES.var())
    assert stats.kstest(boot.replicates["rate"], stats.norm(rate, slope_sd).cdf).pvalue > 0.001
    assert (
        stats.kstest(18 * (boot.replicates["sigma"] / sigma) ** 2, stats.chi2(16).cdf).pvalue
        > 0.001
    )
    assert boot.failed == 0
    assert boot.diagnostics.ok


def test_percentile_and_bias_corrected_bands_on_the_fraction_failing():
    fit, boot = line()
    initial, rate, sigma = boot.replicates.to_numpy().T
    draws = stats.norm.sf(2.0, initial + rate * 0.9, sigma)
    estimate = fit.failure_time(2.0).cdf(0.9)["estimate"].iloc[0]
    z = stats.norm.ppf([0.05, 0.95])
    for interval, bias in [
        ("percentile", 0),
        ("bias_corrected", stats.norm.ppf((draws < estimate).mean())),
    ]:
        table = boot.with_interval(interval).failure_time(2.0).cdf(0.9, level=0.9)
        expected = np.quantile(draws, stats.norm.cdf(2 * bias + z))
        np.testing.assert_allclose(table.iloc[0], [estimate, *expected])
        assert interval.replace("_", "-") in table.columns.name


def test_replicates_that_tie_with_the_estimate_are_no_bias():
    draws = np.c_[np.r_[np.zeros(99), 0.5], np.full(100, np.inf)]
    ends = bias_corrected(draws, np.array([0.0, np.inf]), Bounds())
    assert ends.tolist() == [[0, np.inf], [0, np.inf]]


@pytest.mark.parametrize("method", ["parametric", "units"])
@pytest.mark.parametrize(("name", "stop"), [("alloy_a", 1.6), ("device_b", None)])
def test_a_replicate_is_the_maximum_that_a_full_fit_finds(method, name, stop):
    fit = cases.ml(name)
    boot = fit.bootstrap(2, seed=3, method=method, progress=False)
    rng = np.random.default_rng([3, 1])
    if method == "units":
        readings = resample(fit.model, fit.readings, rng)
    else:
        readings = Scheme(fit.model, fit.readings, stop).simulate(fit.point, rng)
    gap = boot.replicates.iloc[1] - pd.Series(highest_maximum(fit.model, readings).values)
    assert (abs(gap) < 0.02 * fit.summary()["std_error"]).all()


@pytest.mark.parametrize("law", ["normal", "lognormal", "weibull", "truncnormal"])
def test_reweighted_nodes_follow_the_likelihood_nearby(law):
    keywords = {"acceleration": {"x": "linear"}, "reference": {"x": 0}, "fixed": {"initial": 1}}
    model, truth = cases.case("asymptotic", (law, law), 0.01, **keywords)
    model, readings = read(model, cases.simulate(model, truth, 20, seed=1))
    top = highest_maximum(model, readings)
    coordinates = Parameterisation(model, readings, top.origin)
    exact, points = LogLikelihood(model, readings, coordinates), stencil(top.point, top.axes, 0.5)
    exact.tune(top.point, 1e-4)
    cheap, expected = Reweighted(exact.marginal, coordinates, top.point)(points), exact(points)
    assert np.ptp(expected) > 0.1
    np.testing.assert_allclose(cheap - cheap[0], expected - expected[0], atol=0.005)


def test_replicates_leave_the_boundary_that_the_fit_is_on():
    model = db.Model(response="y", time="t", unit="id", random={"rate": "normal"})
    with pytest.warns(db.ConvergenceWarning):
        fit = model.fit_ml(cases.identical_units(10))
    boot = fit.bootstrap(60, seed=1, progress=False)
    stuck = (boot.replicates["sigma_rate"] < 1e-6).sum()
    assert boot.failed == 0
    assert 20 < stuck < 50  # a little over half, in theory
    assert f"{stuck} are on the boundary" in " ".join(repr(boot).split())
    assert not boot.diagnostics.ok


def test_the_seed_alone_settles_the_result():
    fit = cases.laser()
    alone = fit.bootstrap(6, progress=False)
    with ThreadPoolExecutor(3) as threads:
        shared = fit.bootstrap(6, seed=alone.seed, executor=threads, progress=False)
    pd.testing.assert_frame_equal(alone.replicates, shared.replicates, check_exact=True)
    assert not alone.replicates.equals(fit.bootstrap(6, seed=alone.seed + 1).replicates)


@pytest.mark.slow
def test_other_processes_give_the_same_result():
    fit = cases.ml("alloy_a")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        shared = fit.bootstrap(3, seed=1, executor=pool, progress=False)
    pd.testing.assert_frame_equal(
        fit.bootstrap(3, seed=1).replicates, shared.replicates, check_exact=True
    )


def test_failed_replicates_are_counted_and_reported():
    """With one unit at the second stress, about a third of the resamples have none."""
    model, truth = cases.case(
        "linear", ("lognormal",), acceleration={"x": "linear"}, reference={"x": 0}
    )
    data = cases.simulate(model, truth, 12, seed=1).query("x == 0 or id == 1")
    with warns("ml.failed_replicates"):
        boot = model.fit_ml(data).bootstrap(20, seed=1, method="units", progress=False)
    assert 0 < boot.failed == boot.replicates["sigma"].isna().sum() < 15
    assert not boot.diagnostics.ok
    assert boot.summary().notna().all(axis=None)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n": 1}, "n must be a whole number"),
        ({"method": "unit"}, "Did you mean 'units'"),
        ({"interval": "bca"}, "Unknown interval"),
        ({"stop_at": 1.2}, "was read again after passing 1.2"),
        ({"stop_at": "auto"}, "a reading, 'infer' or None"),
        ({"stop_at": 1.6, "method": "units"}, "stop_at has no effect"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        cases.ml("alloy_a").bootstrap(**keywords)


def test_the_state_restores_the_bootstrap():
    boot = line()[1].with_interval("percentile")
    plain = {
        k: v if isinstance(v, np.ndarray) else json.loads(json.dumps(v))
        for k, v in boot.state().items()
    }
    assert repr(db.Bootstrap.restored(boot.model, boot.readings, plain)) == repr(boot)


def repeats(model, data, values, count, stop=None):
    model, readings = read(model, data)
    scheme, rng = Scheme(model, readings, stop), np.random.default_rng(0)
    return [scheme.simulate(values, rng) for _ in range(count)]


def test_a_stopping_rule_is_inferred_only_where_there_is_one():
    for name, level in [("alloy_a", 1.6), ("device_b", None), ("adhesive_bond_b", None)]:
        assert stopping_level(*read(examples.model(name), examples.data(name)), "infer") == level
    data = cases.laser().data
    dropped = data[(data["unit"] % 3 > 0) | (data["hours"] < 3)]
    assert stopping_level(*read(cases.LASER, dropped), "infer") is None


def test_simulated_units_stop_at_the_level_or_run_to_the_planned_end():
    fit = cases.ml("alloy_a")
    made = repeats(fit.model, fit.data, fit.point, 60, stop=1.6)
    for r in made:
        last = r.starts[1:] - 1
        assert (np.delete(r.y, last) < 1.6).all()
        assert ((r.y[last] >= 1.6) | (r.tau[last] >= 0.12) | (r.y[last] > 1.3)).all()
    # The first specimen really stopped at 0.09; its stand-in is as likely as any to go on.
    ends = np.array([r.tau[r.starts[1:] - 1] for r in made])
    assert ends[:, 0].mean() == pytest.approx(ends.mean(), abs=0.004)
    stopped = np.mean(ends <= 0.11)
    assert stopped == pytest.approx(fit.failure_time(1.6).cdf(0.11)["estimate"].iloc[0], abs=0.04)


def test_one_limit_of_the_instrument_applies_to_every_row():
    model = LINE.replace(censoring="kind", count="n")
    data = cases.identical_units().assign(
        n=2, kind=lambda d: np.select([d["y"] > 1.8, d["y"] < 1.25], ["right", "left"], "exact")
    )
    made = repeats(
        model,
        data.assign(y=data["y"].clip(1.25, 1.8)),
        {"initial": 1, "rate": 1, "sigma": 0.3},
        100,
    )
    y, kind, tau = (
        np.concatenate([getattr(r, name).repeat(r.count.astype(int)) for r in made])
        for name in ("y", "kind", "tau")
    )
    assert len(y) == 100 * 72
    assert set(y[kind == Kind.RIGHT]) == {y.max()} == {1.8}
    assert set(y[kind == Kind.LEFT]) == {y.min()} == {1.25}
    assert np.mean(kind == Kind.RIGHT) == pytest.approx(
        stats.norm.sf(1.8, 1 + tau, 0.3).mean(), abs=0.02
    )


def test_limits_that_vary_censor_as_often_as_in_the_data():
    rng = np.random.default_rng(1)
    t = np.tile(cases.TIMES, 100)
    y, limit = 1 + t + 0.3 * rng.standard_normal(600), rng.normal(1.9, 0.5, 600)
    data = pd.DataFrame(
        {"t": t, "y": np.minimum(y, limit), "kind": np.where(y > limit, "right", "exact")}
    )
    made = repeats(
        LINE.replace(censoring="kind"), data, {"initial": 1, "rate": 1, "sigma": 0.3}, 20
    )
    assert np.mean([r.kind == Kind.RIGHT for r in made]) == pytest.approx(
        np.mean(y > limit), abs=0.04
    )


def test_rounded_readings_are_rounded_to_the_same_grid():
    model = LINE.replace(censoring="kind", response_upper="top", response_transform="log")
    data = cases.identical_units().assign(y=lambda d: np.floor(d["y"] * 4) / 4, kind="interval")
    (r,) = repeats(
        model, data.assign(top=data["y"] + 0.25), {"initial": -1.5, "rate": 2, "sigma": 0.3}, 1
    )
    inside = r.kind == Kind.INTERVAL
    np.testing.assert_allclose(np.exp(r.upper[inside]) - np.exp(r.y[inside]), 0.25)
    np.testing.assert_allclose(4 * np.exp(r.y), np.round(4 * np.exp(r.y)))
    assert set(r.kind) == {Kind.INTERVAL, Kind.LEFT}  # the lowest cell reaches down to 0


def test_hard_failures_are_drawn_afresh():
    model, truth = cases.case("linear", ("lognormal",), failed="failed")
    data = cases.simulate(model, truth, 40, seed=1)
    made = repeats(model, data, truth, 50)
    rng = np.random.default_rng(2)
    lives = (rng.normal(1.8, 0.18, 10**5) - 1) / rng.lognormal(0, 0.2, 10**5)
    times = np.concatenate([r.tau[r.kind == Kind.FAILED] for r in made])
    assert len(times) / 2000 == pytest.approx(np.mean(lives < 1), abs=0.03)
    assert stats.ks_2samp(times, lives[lives < 1]).pvalue > 0.001
    for r in made:
        assert np.flatnonzero(~r.measured).tolist() == list(r.starts[1:] - 1)
        assert set(r.tau[r.kind == Kind.SURVIVED]) <= {1.0}
        assert np.diff(r.starts).tolist() == [
            (t >= cases.TIMES).sum() + 1 for t in r.tau[~r.measured]
        ]
    assert model.fit_ml(data).bootstrap(4, seed=1).failed == 0


def test_units_are_resampled_whole_and_within_their_conditions():
    model, r = read(examples.model("device_b"), examples.data("device_b"))
    drawn = resample(model, r, np.random.default_rng(0))
    assert drawn.labels.has_duplicates
    assert sorted(drawn.offsets[0]) == sorted(r.offsets[0])
    own = r.labels.get_indexer(drawn.labels)
    np.testing.assert_array_equal(drawn.total(drawn.y), r.total(r.y)[own])


def test_specimens_that_a_count_stands_for_are_resampled_one_by_one():
    model, r = read(LINE, cases.identical_units(1))
    r = dataclasses.replace(r, count=np.full(6, 50.0))
    counts = resample(model, r, np.random.default_rng(0)).count
    assert counts.sum() == 300
    assert (counts % 50).any()

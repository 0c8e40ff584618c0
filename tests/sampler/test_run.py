"""Checks, retries, interruptions and reuse of compiled code."""

import _thread
import pickle
import signal
import threading

import arviz as az
import examples
import numpy as np
import pandas as pd
import pytest
from cases import CASES
from scipy import stats

import degradation_bayes as db
from degradation_bayes._inference.sampler import density, sampling
from degradation_bayes._inference.sampler.diagnostics import diagnose
from degradation_bayes._lowering.program import compile_text


@pytest.mark.filterwarnings("ignore:A trend is barely detected")
def test_the_posterior_of_a_line_matches_the_conjugate_answer():
    rng = np.random.default_rng(0)
    t = np.repeat([0.0, 1, 2, 3], 3)
    y = 2 + 0.2 * t + rng.normal(0, 0.5, len(t))
    model = db.Model(
        response="y",
        time="t",
        fixed={"initial": 2, "sigma": 0.5},
        priors={"rate": db.Prior("Normal", mu=0, sigma=0.2)},
    )
    draws = model.fit(pd.DataFrame({"t": t, "y": y}), seed=1, progress=False).idata["posterior"]
    precision = 1 / 0.2**2 + t @ t / 0.5**2
    mean, sd = t @ (y - 2) / 0.5**2 / precision, precision**-0.5
    exact = stats.truncnorm(-mean / sd, np.inf, mean, sd)
    assert stats.kstest(draws["rate"].to_numpy()[:, ::5].ravel(), exact.cdf).pvalue > 0.001


def test_the_summary_agrees_with_arviz():
    fit = examples.fit("alloy_a")
    theirs = az.summary(fit.idata, var_names=list(fit.model.parameter_names), round_to="none")
    ours = fit.summary()
    np.testing.assert_allclose(ours[["ess_bulk", "r_hat"]], theirs[["ess_bulk", "r_hat"]])
    np.testing.assert_allclose(ours["std_error"], theirs["sd"])
    assert fit.idata["posterior"]["rate"].dims == ("chain", "draw", "unit")


def test_a_poor_run_is_retried_and_then_named():
    model, data = examples.model("alloy_a"), examples.data("alloy_a")
    with pytest.warns(
        db.ConvergenceWarning, match=r"'\w+' has only \d+ effective draws.*Raise draws"
    ):
        fit = model.fit(data, seed=1, draws=20, progress=False)
    assert fit.diagnostics.retried and not fit.diagnostics.ok
    assert fit.idata["posterior"].sizes["draw"] == 20
    assert "NOT CONVERGED" in repr(fit)


def test_a_retry_mends_divergences_from_steps_that_were_too_long():
    case = CASES["linear"]
    fit = case.model.fit(case.data(6, seed=1), seed=1, target_accept=0.1, progress=False)
    assert fit.diagnostics.retried and fit.diagnostics.ok


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("apart", "chains disagree on 'b'"),
        ("stuck", "chains disagree on 'b'"),
        ("diverging", "diverged, most clearly at unusual values of 'b'"),
        ("reached_max_treedepth", "largest tree depth"),
        ("unit", "'rate' of some units"),
    ],
)
def test_each_fault_of_a_run_is_found(fault, message):
    rng = np.random.default_rng(0)
    draws = {"a": rng.normal(size=(4, 500)), "b": rng.normal(size=(4, 500))}
    draws["rate"] = rng.normal(size=(4, 500, 3))
    flags = dict.fromkeys(["diverging", "reached_max_treedepth"], np.zeros((4, 500), bool))
    assert diagnose(draws, flags).ok
    if fault in flags:
        flags[fault] = draws["b"] > 2
    elif fault == "stuck":
        draws["b"] = np.ones((4, 500))
    else:
        draws["b" if fault == "apart" else "rate"][0] += 1
    assert any(message in problem for problem in diagnose(draws, flags).problems)


def test_an_interrupt_gives_no_fit():
    examples.fit("alloy_a")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    timer = threading.Timer(0.5, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        examples.model("alloy_a").fit(examples.data("alloy_a"), draws=100_000, progress=False)


def test_a_refit_with_other_settings_or_data_compiles_nothing():
    model, data = examples.model("device_b"), examples.data("device_b")

    def refit(data, low, **changes):
        prior = {"acceleration[celsius]": db.Prior("Uniform", lower=low, upper=0.8)}
        return model.replace(priors=prior, **changes).fit(data, seed=1, progress=False)

    refit(data, 0.1)
    before = compile_text.cache_info().misses
    rows = data[data["hours"] > 0].iloc[:-40]
    fit = refit(rows, 0.7, reference={"celsius": 150}, fixed={"initial": 0.001})
    assert compile_text.cache_info().misses == before
    assert fit.idata["posterior"]["acceleration[celsius]"].min() > 0.7
    assert fit.diagnostics.backend == "quick"


def test_models_that_differ_only_in_their_transforms_share_a_graph():
    t = np.arange(1.0, 13)
    data = pd.DataFrame({"t": t, "y": np.exp(0.3 * np.sqrt(t) + 0.02 * np.sin(5 * t))})
    line = db.Model(response="y", time="t")
    by_hand = line.fit(data.assign(t=np.sqrt(t), y=np.log(data["y"])), seed=1)
    graphs = len(density._FORMS)
    bent = line.replace(response_transform="log", time_transform="sqrt").fit(data, seed=1)
    assert len(density._FORMS) == graphs
    np.testing.assert_allclose(bent.summary()["estimate"], by_hand.summary()["estimate"], atol=2e-3)


def test_many_units_are_sampled_on_short_paths_to_the_same_posterior(monkeypatch, tmp_path):
    case = CASES["linear"]
    data = case.data(270, seed=1)
    case.model.fit(data, seed=1, progress=False).save(tmp_path / "fit.nc")
    short = db.load_fit(tmp_path / "fit.nc")
    monkeypatch.setattr(sampling, "_MANY_UNKNOWNS", np.inf)
    long = case.model.fit(data, seed=1, progress=False)
    steps = [fit.idata["sample_stats"]["n_steps"].mean() for fit in (short, long)]
    assert short.diagnostics.ok
    assert steps[0] <= 7 < steps[1]
    one, other = (fit.summary() for fit in (short, long))
    gaps = (one - other)[["estimate", "lower", "upper"]].div(other["std_error"], axis=0)
    assert gaps.abs().max(axis=None) < 0.25


def test_a_fit_can_go_to_another_process():
    fit = examples.fit("device_b")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).summary(), fit.summary())


def test_priors_are_printed_with_their_origin():
    model = examples.model("adhesive_bond_b").replace(
        priors={"sigma": db.Prior.between(0.1, 0.3, 0.95)}
    )
    fit = model.fit(examples.data("adhesive_bond_b"), seed=1, progress=False)
    assert fit.priors.loc["sigma", ["lower", "upper"]].tolist() == pytest.approx([0.1, 0.3])
    assert fit.priors["origin"].str.split(":").str[0].tolist() == ["default"] * 3 + ["yours"]
    assert "holds at celsius = " in repr(fit) and "between 0.1 and 0.3" in fit._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws must be a whole number"),
        ({"chains": 1.5}, "chains must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"target_accept": 1}, "between 0 and 1"),
        ({"backend": "jax"}, "Unknown backend 'jax'"),
        ({"extend": "calorimetry"}, "extend must be a function"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(db.DegradationError, match=message):
        examples.model("alloy_a").fit(examples.data("alloy_a"), **options)


def test_draws_from_elsewhere_are_checked():
    fit, data = examples.fit("alloy_a"), examples.data("alloy_a")
    taken = fit.model.from_draws(fit.idata, data)
    pd.testing.assert_frame_equal(
        taken.failure_time(1.6).cdf([0.1]), fit.failure_time(1.6).cdf([0.1])
    )
    with pytest.raises(db.DegradationError, match="needs a variable 'mu_rate'"):
        examples.model("alloy_a_bvn").from_draws(fit.idata, data)
    with pytest.warns(db.ConvergenceWarning):
        fit.model.from_draws(fit.idata.isel(draw=slice(20)), data)

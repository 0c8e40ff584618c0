"""The posterior with scatter and groups: its graph, its draws, and all that a fit then does."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytensor
import pytest
from groups.grouped import COLUMNS, EVERYTHING, TRUTH, everything, lines, normal_law
from scipy import special, stats

import degradation_bayes as db
from degradation_bayes._checks import TESTS
from degradation_bayes._checks.simulated import SEED, run_tests

AT = {"supplier": "B"}
LOTS = db.Model(**COLUMNS, random={"rate": "normal"}, batches={"lot": ["rate"]})


@cache
def whole():
    return EVERYTHING.fit(everything(), seed=1, progress=False)


def test_every_keyword_at_once_samples_without_tuning_and_finds_the_truth():
    fit = whole()
    assert fit.diagnostics.ok
    assert fit.diagnostics.backend == "quick"
    table, truth = fit.summary(0.999), pd.Series(TRUTH)[list(fit.model.parameter_names)]
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert fit.idata["posterior"]["lot_rate"].dims == ("chain", "draw", "lot")
    assert fit.check().table.loc["posterior against ML", "verdict"] == "pass"


def test_the_draws_follow_the_priors_times_the_dense_likelihood():
    """Against importance sampling, in which nothing of the graph or its tuning takes part."""
    data = everything(lots=3, each=2)
    fit = EVERYTHING.fit(data, seed=1, draws=2000, progress=False)
    names, logged = (
        fit.model.parameter_names,
        np.array([p.low == 0 for p in fit.structure.parameters]),
    )
    draws = np.column_stack([fit.sets[name] for name in names])
    draws[:, logged] = np.log(draws[:, logged])
    proposal = stats.multivariate_t(draws.mean(axis=0), 1.1 * np.cov(draws.T), df=6, seed=0)
    points = proposal.rvs(5000)
    values = np.where(logged, np.exp(points), points)
    weight = sum(fit.prior_set.log_densities(dict(zip(names, values.T, strict=True))).values())
    weight += points[:, logged].sum(axis=1) - proposal.logpdf(points)
    for i, row in enumerate(values):
        try:
            weight[i] += normal_law(data, zip(names, row, strict=True)).logpdf(data["y"])
        except np.linalg.LinAlgError:
            weight[i] = -np.inf
    weight = special.softmax(weight)
    for p in (0.1, 0.5, 0.9):
        below = weight @ (points < np.quantile(draws, p, axis=0))
        np.testing.assert_allclose(
            below, p, atol=4 * np.sqrt(p * (1 - p) * (weight @ weight + 1 / 2000))
        )


def test_the_graph_states_the_model():
    import pymc as pm

    data = everything(lots=2, each=2)
    graph, rng = EVERYTHING.to_pymc(data), np.random.default_rng(0)
    rate, start, oven = rng.normal(1, 0.1, 4), rng.normal(0, 0.3, 2), rng.normal(0, 0.3, 8)
    known = {"rate": rate, "lot_initial": start, "occasion_error": oven}
    known |= {n: TRUTH[n] for n in ("initial", "sigma", "sigma_power", "correlation_time")}
    density = pm.logp(graph["response"], graph.rvs_to_values[graph["response"]]).sum()
    found = density.eval({graph[n]: v for n, v in known.items()}, mode=pytensor.Mode("py", None))
    errors = {n: TRUTH[n] for n in ("sigma", "sigma_power", "correlation_time")}
    mean = 10 + np.repeat(start, 16) + np.repeat(rate, 8) * data["t"] + np.tile(oven, 4)
    assert found == pytest.approx(normal_law(data, errors).logpdf(data["y"] - mean))


def test_a_fit_is_saved_whole(tmp_path):
    fit = whole()
    fit.save(tmp_path / "fit.nc")
    for other in (db.load_fit(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert other.model == fit.model
        for at in (AT, AT | {"lot": "L2"}):
            pd.testing.assert_frame_equal(
                other.failure_time(20, at).cdf(9), fit.failure_time(20, at).cdf(9)
            )


def test_a_tested_lot_is_known_better_than_a_new_one():
    table = (
        whole()
        .failure_time(20, [AT, AT | {"lot": "L2"}])
        .quantile(0.5)
        .droplevel(["supplier", "p"])
    )
    width = table["upper"] - table["lower"]
    assert width["L2"] < width["new"] / 3
    with pytest.raises(
        db.DegradationError, match="Unknown lot in at 'L9'.*For a new lot, leave it out"
    ):
        whole().failure_time(20, AT | {"lot": "L9"})
    with pytest.raises(db.DegradationError, match="Unknown supplier in at 'C'"):
        whole().failure_time(20, {"supplier": "C"})
    with pytest.raises(db.DegradationError, match="depends on the covariate 'supplier'"):
        whole().failure_time(20)


def test_residuals_are_decorrelated_and_even():
    table = whole().residuals()
    z = table["standardised"].to_numpy().reshape(-1, 8)
    assert abs(np.corrcoef(z[:, 1:].ravel(), z[:, :-1].ravel())[0, 1]) < 0.25
    assert 0.7 < z[:, :3].std() / z[:, -3:].std() < 1.4
    assert 0.85 < z.std() < 1.15


def test_the_report_the_plots_and_the_studies_know_the_keywords(tmp_path):
    fit = whole()
    page = fit.report(tmp_path / "report.html", 20, AT, times=[9]).read_text()
    assert "could not be" not in page
    assert all(
        text in page for text in ("A unit of a new lot", "correlation_time", "L3", "batches=")
    )
    legend = fit.plot_paths(20, by="lot").get_legend().get_texts()
    assert "lot = L2" in [text.get_text() for text in legend]
    ticks = fit.plot_residuals_against("supplier").get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["A", "B"]
    assert len(fit.failure_time(20, AT).plot(also_at="tested", points="observed").get_lines()) > 9
    assert fit.plot_degradation(20, AT).has_data()
    assert len(fit.posterior_predictive().plot().axes) == 2
    wider = {"wide": {"sigma_rate[lot]": db.Prior("HalfNormal", sigma=3)}}
    study = fit.prior_sensitivity(20, at=AT, p=0.1, alternatives=wider, progress=False)
    lower = study.table.loc["quantile(0.1)", "lower"]
    assert lower["wide"] < lower["as fitted"]
    assert 0.85 < fit.backtest(progress=False).coverage <= 1
    assert fit.posterior_predictive().statistics()["p_value"].between(0.01, 0.99).all()


def test_leaving_out_a_lot_against_the_dense_likelihood():
    data = lines(lots=6, each=3, lot_sd=0.2)
    fit = LOTS.fit(data, seed=1, progress=False)
    found = fit.loo(by="lot", progress=False).pointwise["elpd"]
    rest = LOTS.replace(priors={n: e.prior for n, e in fit.prior_set.entries.items()})
    draws = pd.DataFrame(rest.fit(data.query("lot != 'L2'"), seed=1, progress=False).sets)
    own = data.query("lot == 'L2'")
    each = [normal_law(own, row).logpdf(own["y"]) for _, row in draws[::4].iterrows()]
    assert found["L2"] == pytest.approx(special.logsumexp(each) - np.log(len(each)), abs=0.15)
    by_unit = fit.loo(progress=False)
    assert len(by_unit.pointwise) == 18
    assert by_unit.elpd > found.sum() + 3


def test_destructive_lots_on_the_log_scale_with_ovens_and_a_far_reference():
    model = db.Model(
        response="y",
        time="t",
        direction="decreasing",
        acceleration={"c": "arrhenius"},
        covariates={"mm": ["rate"]},
        reference={"c": 25, "mm": 2},
        batches={"lot": ["initial", "rate"]},
        occasion="pull",
    )
    truth = {"initial": 100, "rate": 0.1, "effect_rate[mm]": -0.2, "sigma_initial[lot]": 1.5}
    truth |= {"sigma_log_rate[lot]": 0.2, "acceleration[c]": 0.6, "sigma": 1, "sigma[occasion]": 1}
    at = [{"c": c, "lot": k, "mm": mm} for c in (50, 60, 70) for k in (1, 2, 3) for mm in (1, 3)]
    data = model.given(truth).simulate(db.planning.Plan.from_times(1, [0, 2, 6, 12], at), seed=1)
    fit = model.fit(data, seed=1, progress=False)
    table = fit.summary(0.999)
    assert fit.diagnostics.ok
    assert ((table["lower"] < pd.Series(truth)) & (pd.Series(truth) < table["upper"])).all()
    assert fit.plot_paths(70, at={"c": 25, "mm": 2}).has_data()
    rates = fit.parameter("rate", {"c": 25, "mm": [2, 3]})["estimate"].to_numpy()
    assert np.log(rates[1] / rates[0]) == pytest.approx(
        table.loc["effect_rate[mm]", "estimate"], abs=0.02
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::degradation_bayes.ConvergenceWarning")
def test_the_checks_of_a_sound_model_give_even_p_values():
    found = (run_tests(EVERYTHING.fit_ml(everything(i)), TESTS, SEED, True) for i in range(20))
    p = pd.concat([pd.Series({n: x.p_value for n, x in each.items()}).dropna() for each in found])
    assert (p < 0.05).mean() < 0.09
    assert p.groupby(level=0).mean().between(0.3, 0.8).all()


@pytest.mark.slow
def test_pymc_and_arviz_take_the_graph():
    tree = whole().to_arviz()
    assert tree["log_likelihood"]["response"].shape == (4, 1000, 160)
    assert np.isfinite(tree["posterior_predictive"]["response"]).all()
    taken = EVERYTHING.from_draws(whole().idata, everything())
    pd.testing.assert_frame_equal(taken.lot_effects(), whole().lot_effects())

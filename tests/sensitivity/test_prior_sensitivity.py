"""Power-scaling and alternative priors, against refits and closed forms."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache

import examples
import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from notes import warns
from scipy import stats

import degradation_bayes as db
from degradation_bayes._checks.sensitivity.power_scaling import AGREES, power_scale

ENERGY = "acceleration[celsius]"
BOND = {"threshold": 40, "at": {"celsius": 25}, "times": [260], "p": [0.1], "progress": False}
DEVICE = {"threshold": -0.5, "at": {"celsius": 80}, "times": [130_000], "progress": False}


def normal(mu, sigma):
    return db.Prior("Normal", mu=mu, sigma=sigma)


ALTERNATIVES = {
    "$mild$": {ENERGY: normal(0.7, 0.08)},
    "two": {ENERGY: normal(0.6, 0.1), "sigma": db.Prior.between(0.1, 0.25)},
    "cut": {ENERGY: db.Prior("Uniform", lower=0.6, upper=1)},
    "far": {ENERGY: normal(1.0, 0.02)},
}


@cache
def bond_study():
    return examples.fit("adhesive_bond_b").prior_sensitivity(**BOND, alternatives=ALTERNATIVES)


@cache
def bond_with(prior):
    model = examples.model("adhesive_bond_b").replace(priors={ENERGY: prior})
    return model.fit(examples.data("adhesive_bond_b"), seed=1, progress=False)


def assert_close(ours, theirs):
    """Allow about four Monte Carlo errors of an interval's end, at 1,000 effective draws a side."""
    columns = ["estimate", "lower", "upper"]
    ours, theirs = np.log(ours[columns]), np.log(theirs[columns])
    sd = (theirs["upper"] - theirs["lower"]) / 3.92
    error = (ours - theirs).abs().div(sd, axis=0)
    assert error["estimate"].max(skipna=False) < 0.25
    assert error.max(axis=None) < 0.5


def test_the_defaults_on_bond_b_are_not_flagged():
    study = bond_study()
    assert list(study.power_scaling.index[:2]) == ["F(260)", "quantile(0.1)"]
    assert not study.power_scaling["flagged"].any()
    plain = examples.fit("adhesive_bond_b").prior_sensitivity(**BOND)
    assert [note.code for note in plain.notes] == ["sensitivity.none"]


def test_a_prior_in_conflict_with_the_data_is_flagged_and_named():
    study = bond_with(normal(1.0, 0.05)).prior_sensitivity(**BOND)
    rows = study.power_scaling.loc[["F(260)", "quantile(0.1)", ENERGY]]
    assert rows["diagnosis"].str.contains("conflict").all()
    assert (rows["strongest_prior"] == ENERGY).all()
    assert study.notes[0].code == "prior.conflict"
    assert study.by_prior.loc[ENERGY].drop(ENERGY).max(skipna=False) < 0.05


def test_a_prior_that_outweighs_the_data_is_told_from_a_conflict():
    row = bond_with(normal(0.64, 0.004)).prior_sensitivity().power_scaling.loc[ENERGY]
    assert row["flagged"]
    assert row["diagnosis"] == AGREES


def test_a_hard_limit_that_binds_is_flagged_although_no_power_moves_it():
    study = bond_with(db.Prior("Uniform", lower=0.6, upper=0.68)).prior_sensitivity(**BOND)
    table = study.power_scaling
    assert study.by_prior[ENERGY].max(skipna=False) == 0
    assert table.loc[["quantile(0.1)", ENERGY], "diagnosis"].str.contains("cut off").all()
    assert not table.loc["sigma", "flagged"]
    assert f"the prior on {ENERGY}" in study.verdict
    assert "cut off by a limit" in study.plot_power_scaling().get_legend_handles_labels()[1]
    roomy = bond_with(db.Prior("Uniform", lower=0.3, upper=1)).prior_sensitivity(**BOND)
    assert not roomy.power_scaling["flagged"].any()


def test_only_population_priors_are_scaled():
    fit = examples.fit("device_b")
    study = fit.prior_sensitivity(**DEVICE)
    assert sorted(study.by_prior.columns) == sorted(fit.model.parameter_names)
    # Scaling the units' own densities as priors would flag the spreads, and leave the
    # likelihood with no hold on the population's means.
    assert (
        study.power_scaling.loc[["mu_log_rate", "sigma_log_rate"], "prior"].max(skipna=False) < 0.05
    )
    assert study.power_scaling["likelihood"].min(skipna=False) > 0.05


def scaled_normal(columns, log_priors=None):
    x = np.random.default_rng(0).standard_normal(4000)
    priors = log_priors(x) if log_priors else {"x": -((x - 2) ** 2) / 8}
    draws = np.column_stack(columns(x))
    likelihood = -x * x / 2 - sum(priors.values())
    table, _ = power_scale(draws, pd.RangeIndex(draws.shape[1]), priors, likelihood)
    return x, priors, likelihood, table


def test_power_scaling_agrees_with_arviz_on_a_normal_posterior():
    import arviz as az

    x, priors, likelihood, table = scaled_normal(lambda x: [x])
    groups = {"posterior": x, "log_prior": priors["x"], "log_likelihood": likelihood}
    tree = az.from_dict({name: {"x": value.reshape(4, -1)} for name, value in groups.items()})
    for group in ("prior", "likelihood"):
        assert table[group][0] == pytest.approx(float(az.psense(tree, group=group)["x"]), rel=0.05)


def test_power_scaling_ignores_the_axis_and_survives_infinite_and_constant_draws():
    *_, table = scaled_normal(
        lambda x: [x, stats.norm.sf(5 + 2 * x), np.where(x > 1, np.inf, x), np.zeros_like(x)]
    )
    assert table["prior"][1] == pytest.approx(table["prior"][0])
    assert table["prior"][2] > 0.5 * table["prior"][0]
    assert table["diagnosis"][3] == "the same in every draw"


def test_flat_priors_have_no_pull_and_opposed_priors_do_not_hide_each_other():
    *_, flat = scaled_normal(lambda x: [x], lambda x: {"x": np.zeros_like(x)})
    assert flat["prior"][0] == 0
    *_, opposed = scaled_normal(lambda x: [x], lambda x: {"a": 2 * x, "b": -2 * x})
    assert opposed["flagged"][0]


def test_reweighted_results_match_refits():
    study = bond_study()
    assert list(study.methods["method"]) == ["fitted", *["reweighted"] * 3, "refitted"]
    refitted = examples.fit("adhesive_bond_b").prior_sensitivity(
        **BOND, alternatives=ALTERNATIVES, method="refit", seed=2
    )
    assert set(refitted.table["method"]) == {"fitted", "refitted"}
    assert_close(study.table, refitted.table)
    # The alternatives move the answer by more than that tolerance.
    assert study.table.loc[(ENERGY, "cut"), "lower"] > 0.6
    assert study.table.loc[(ENERGY, "as fitted"), "lower"] < 0.56


def test_the_rows_are_those_of_ordinary_fits():
    table = bond_study().table
    for name, fit in (
        ("as fitted", examples.fit("adhesive_bond_b")),
        ("far", bond_with(normal(1.0, 0.02))),
    ):
        life = fit.failure_time(40, at={"celsius": 25})
        expected = pd.concat([life.cdf([260]), life.quantile([0.1]), fit.summary()])
        assert_close(table.xs(name, level="priors"), expected.set_axis(table.index.unique(0)))


def test_both_methods_match_the_conjugate_posterior():
    t = np.linspace(0, 1, 12)
    y = t + np.random.default_rng(0).normal(0, 1, 12)
    model = db.Model(response="y", time="t", fixed={"rate": 1, "sigma": 1})
    fit = model.fit(pd.DataFrame({"t": t, "y": y}), seed=1, draws=2000, progress=False)
    priors = {"near": (0.3, 0.4), "far": (3.0, 0.2)}
    study = fit.prior_sensitivity(
        alternatives={name: {"initial": normal(*prior)} for name, prior in priors.items()}
    )
    assert list(study.methods["method"][1:]) == ["reweighted", "refitted"]
    for name, (mu, sigma) in priors.items():
        precision = 12 + sigma**-2
        law = stats.norm(((y - t).sum() + mu / sigma**2) / precision, precision**-0.5)
        found = study.table.loc[("initial", name), ["estimate", "lower", "upper"]].astype(float)
        np.testing.assert_allclose(found, law.ppf([0.5, 0.025, 0.975]), atol=0.2 * law.std())


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        # In each case the weights of the draws look harmless.
        (db.Prior("Uniform", lower=0.6, upper=0.68), normal(0.64, 1), "ruled out"),
        (normal(0.64, 0.07), normal(0.64, 1), "beyond the draws"),
        (
            db.Prior("Cauchy", alpha=0.64, beta=0.5),
            db.Prior("Cauchy", alpha=1.2, beta=1e-6),
            "beyond",
        ),
    ],
)
def test_mass_that_the_draws_cannot_see_forces_a_refit(old, new, reason):
    # The spike of the last prior holds a mode of its own, far from that of the likelihood.
    spike = new.distribution == "Cauchy"
    with warns("sensitivity.unconverged") if spike else nullcontext():
        study = bond_with(old).prior_sensitivity(alternatives={"new": {ENERGY: new}})
    assert ("another mode" in " ".join(study.problems)) == spike
    row = study.methods.loc["new"]
    assert row["method"] == "refitted"
    assert reason in row["why_refitted"]
    assert not row["pareto_k"] > 0.7


def test_a_prior_that_excludes_every_draw_is_refitted():
    study = examples.fit("adhesive_bond_b").prior_sensitivity(
        alternatives={"x": {"sigma": db.Prior("Uniform", lower=0.5, upper=1)}}, progress=False
    )
    assert "excludes every draw" in study.methods.loc["x", "why_refitted"]
    assert study.table.loc[("sigma", "x"), "lower"] > 0.5


def test_the_same_prior_changes_nothing_and_other_priors_are_kept():
    prior = normal(1.0, 0.05)
    study = bond_with(prior).prior_sensitivity(
        alternatives={"same": {ENERGY: prior}, "other": {"initial": normal(4.4, 0.5)}}
    )
    energy = study.table.loc[ENERGY, "estimate"]
    assert study.methods.loc["same", "method"] == "reweighted"
    assert energy["same"] == pytest.approx(energy["as fitted"], abs=1e-3)
    assert energy["other"] == pytest.approx(energy["as fitted"], abs=0.02)


def test_an_informative_activation_energy_narrows_the_band_of_device_b():
    sweep = {ENERGY: {"distribution": "Normal", "mu": 0.67, "sigma": [0.05, 0.02, 0.005]}}
    study = examples.fit("device_b").prior_sensitivity(**DEVICE, sweep=sweep)
    rows = study.table.loc["F(130000)"]
    assert list(rows.index[1:]) == [f"{ENERGY}: sigma={s}" for s in (0.05, 0.02, 0.005)]
    width = (rows["upper"] - rows["lower"]).to_numpy()
    assert (np.diff(width) < 0).all()
    assert width[-1] < width[0] / 2


def test_a_sweep_of_a_default_prior_on_a_rate_keeps_its_meaning():
    # The default holds at the middle of the test, not at the reference stress.
    fit = examples.fit("adhesive_bond_b")
    width = fit.prior_set.entries["rate"].prior.arguments["sigma"]
    study = fit.prior_sensitivity(sweep={"rate": {"sigma": [width]}})
    assert study.methods["ess"].nunique() == 1
    assert np.isnan(study.methods["pareto_k"]).all()


def test_a_sweep_without_a_distribution_changes_the_fits_own_prior():
    study = bond_with(normal(1.0, 0.05)).prior_sensitivity(sweep={ENERGY: {"mu": [0.99, 0.98]}})
    assert study.methods["changes"].iloc[-1] == f"{ENERGY}: Normal(mu=0.98, sigma=0.05)"


def test_a_threshold_on_the_wrong_side_is_refused():
    with pytest.raises(db.DegradationError, match="wrong side"):
        examples.fit("adhesive_bond_b").prior_sensitivity(400, at={"celsius": 25})


def test_one_sided_bounds():
    fit = examples.fit("adhesive_bond_b")
    options = BOND | {"alternatives": {"$mild$": ALTERNATIVES["$mild$"]}}
    one = fit.prior_sensitivity(**options, side="upper", level=0.975)
    rows = one.table.loc["F(260)"]
    assert (rows["lower"] == 0).all()
    np.testing.assert_allclose(rows["upper"], bond_study().table.loc["F(260)", "upper"][:2])
    one.plot().canvas.draw()
    one.plot_cdf().figure.canvas.draw()


def test_a_fit_that_did_not_converge_is_not_reweighted_and_says_so():
    with pytest.warns(db.ConvergenceWarning):
        short = examples.model("adhesive_bond_b").fit(
            examples.data("adhesive_bond_b"), seed=1, draws=40, progress=False
        )
    with warns("sensitivity.unconverged"):
        study = short.prior_sensitivity(alternatives={"x": ALTERNATIVES["$mild$"]})
    assert study.methods.loc["x", "method"] == "refitted"
    assert not study.methods["converged"].any()
    with warns("sampler.not_converged"):
        assert short.loo().problems


@cache
def refits_on(executor):
    return examples.fit("adhesive_bond_b").prior_sensitivity(
        **BOND, alternatives=ALTERNATIVES, method="refit", executor=executor
    )


def test_threads_give_the_same_results():
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(
            refits_on(executor).table, refits_on(None).table, check_exact=True
        )


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        study = refits_on(client.get_executor())
    pd.testing.assert_frame_equal(study.table, refits_on(None).table, check_exact=True)


def test_the_plots_draw_the_tables():
    study, before = bond_study(), dict(matplotlib.rcParams)
    figure = study.plot()
    assert [ax.get_title("left") for ax in figure.axes][:2] == ["F(260)", "quantile(0.1), weeks"]
    assert figure.axes[0].get_yticklabels()[1].get_text() == r"\$mild\$"
    _, ax = pyplot.subplots()
    assert study.plot(ENERGY, ax=ax) is ax.figure
    bars = [line.get_xdata() for line in ax.lines[1:] if len(line.get_xdata()) == 2]
    np.testing.assert_allclose(bars, study.table.loc[ENERGY, ["lower", "upper"]])

    ax = study.plot_cdf([100, 260, 600], priors="$mild$", paper="weibull")
    row = study.table.loc[("F(260)", "$mild$")]
    edge = ax.collections[0].get_paths()[0].vertices
    drawn = [ax.lines[0].get_ydata()[1], *np.unique(edge[edge[:, 0] == 260, 1])]
    assert list(ax.lines[1].get_xdata()) == [260, 260]
    np.testing.assert_allclose(drawn, row[["estimate", "lower", "upper"]].astype(float))

    widths = [bar.get_width() for bar in study.plot_power_scaling().containers[0]]
    np.testing.assert_allclose(widths, study.power_scaling["prior"])
    assert dict(matplotlib.rcParams) == before
    assert "reweighted" in repr(study)
    assert "mathjax_ignore" in study._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternatives": [normal(0, 1)]}, "must map names to priors"),
        ({"alternatives": {ENERGY: normal(0, 1)}}, "which parameters get which priors"),
        ({"alternatives": {"a": {"sigmaa": normal(0, 1)}}}, "alternative 'a'.*mean 'sigma'"),
        ({"alternatives": {"a": {"sigma": 3}}}, "must be a db.Prior"),
        ({"alternatives": {"as fitted": {"rate": normal(0, 1)}}}, "Two sets of priors"),
        ({"sweep": {"rate": [1, 2]}}, "sweep must map"),
        ({"sweep": {"rat": {"mu": [1]}}}, "Did you mean 'rate'"),
        ({"sweep": {"rate": {"mu": 1}}}, "needs a list"),
        ({"sweep": {"rate": {"mu": range(40), "sigma": range(1, 41)}}}, "1,600 sets"),
        ({"alternatives": {"a": {"extend": "default"}}}, "no extension"),
        ({"alternatives": {"a": {"sigmaa": "default"}}}, "mean 'sigma'"),
        ({"alternatives": {"a": {"discrepancy": True}}}, "Give the study a threshold"),
        ({"sweep": {"rate": {"width": [1]}}}, "Unknown argument"),
        ({"method": "reweight"}, "Unknown method"),
        ({"threshold": 40}, "accelerated by 'celsius'"),
        ({"at": {"celsius": 25}, "times": [1]}, "threshold"),
        ({"threshold": 40, "at": {"celsius": [25, 30]}}, "of one condition"),
        ({"level": 95}, "level must lie"),
        ({"executor": 2}, "concurrent.futures.Executor"),
    ],
)
def test_bad_arguments_name_their_remedy(options, message):
    with pytest.raises(db.DegradationError, match=message):
        examples.fit("adhesive_bond_b").prior_sensitivity(**options)


def test_bad_plot_arguments_name_their_remedy():
    with pytest.raises(db.DegradationError, match="no failure threshold"):
        examples.fit("adhesive_bond_b").prior_sensitivity().plot_cdf()
    with pytest.raises(db.DegradationError, match="Did you mean 'F.260.'"):
        bond_study().plot("F(26)")
    with pytest.raises(db.DegradationError, match="one Axes for each quantity"):
        bond_study().plot(ax=pyplot.subplots()[1])
    with pytest.raises(db.DegradationError, match="Unknown set of priors"):
        bond_study().plot_cdf(priors="none")

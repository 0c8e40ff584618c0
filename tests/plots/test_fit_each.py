import examples
import numpy as np
import pandas as pd
import pytest
from notes import codes, warns

import degradation_bayes as db
from degradation_bayes._data.plan import Plan

MODEL = db.Model(
    response="y", time="t", acceleration={"celsius": "arrhenius"}, reference={"celsius": 60}
)


@pytest.fixture(scope="module")
def data():
    given = MODEL.given({"initial": 2, "rate": 0.1, "acceleration[celsius]": 0.5, "sigma": 0.1})
    aged = Plan.from_times(4, [5, 10, 20], [{"celsius": c} for c in (50, 60, 70)])
    return given.simulate(Plan.from_times(6, [0], {"celsius": 50}) + aged, seed=1)


@pytest.fixture(scope="module")
def bond_b():
    model, data = examples.model("adhesive_bond_b"), examples.data("adhesive_bond_b")
    return model.fit_each(data, seed=1, progress=False)


def test_bond_b_rates_are_the_published_ones(bond_b):
    # SMRD2, chapter 20, to two decimals; the rest of the tolerance is a quarter of a posterior sd.
    published = [0.11, 0.21, 0.36]
    rates = bond_b.rates()
    assert list(bond_b) == rates.index.tolist() == [50, 60, 70]
    assert rates["estimate"].tolist() == pytest.approx(published, abs=0.01)
    assert bond_b.summary().loc[(70, "rate"), "estimate"] == rates.loc[70, "estimate"]
    assert codes(bond_b.notes) == ["each.shared_unaged"]
    assert "8 rows" in repr(bond_b)


@pytest.mark.parametrize("accelerated", [True, False])
def test_ml_rates_are_least_squares_slopes_with_the_unaged_in_each(data, accelerated):
    model = MODEL if accelerated else MODEL.replace(acceleration={}, reference={})
    rates = model.fit_each(data, "Celsius", method="ml", progress=False).rates()
    for celsius, rate in rates["estimate"].items():
        rows = data[(data["celsius"] == celsius) | (data["t"] == 0)]
        assert rate == pytest.approx(np.polyfit(rows["t"], rows["y"], 1)[0], rel=1e-5)


def test_a_batch_keeps_its_own_unaged_specimens(data):
    both = pd.concat([data.assign(lot="a"), data.assign(lot="b", y=data["y"] + 5)])
    each = MODEL.fit_each(both, ["celsius", "lot"], method="ml", progress=False)
    starts = each.summary().xs("initial", level="parameter")["estimate"].unstack()
    assert (starts["b"] - starts["a"]).tolist() == pytest.approx([5] * 3, abs=1e-4)
    assert len(each[70, "b"].data) == 18
    by_lot = MODEL.fit_each(both, "lot", method="ml", progress=False)
    assert by_lot.rates()["estimate"].tolist() == pytest.approx([0.1, 0.1], rel=0.1)
    assert [tick.get_text() for tick in by_lot.plot_rates().get_xticklabels()] == ["a", "b"]


def test_settings_that_hold_at_the_reference_are_not_carried_over(data):
    model = MODEL.replace(fixed={"rate": 0.1}, priors={"sigma": db.Prior.between(0.01, 1)})
    with warns("each.setting_dropped"):
        each = model.fit_each(data, method="ml", progress=False)
    assert each.rates()["estimate"].is_monotonic_increasing
    assert list(each[50].model.priors) == ["sigma"]


def test_a_condition_that_cannot_be_fitted_is_named(data):
    aged = data[(data["t"] > 0) & ((data["celsius"] < 70) | (data["t"] == 5))]
    with warns("each.no_fit"):
        each = MODEL.fit_each(aged, method="ml", progress=False)
    assert list(each) == [50, 60]
    assert (each.notes[-1].code, "celsius = 70" in each.notes[-1]) == ("each.no_fit", True)


def test_warnings_name_their_condition(data):
    turned = data.assign(y=np.where(data["celsius"] == 60, 4 - data["y"], data["y"]))
    with pytest.warns(db.DegradationWarning) as caught:
        MODEL.fit_each(turned, method="ml", progress=False)
    assert all("celsius = 60" in str(item.message) for item in caught)


def test_a_repeated_baseline_is_noticed(data):
    unaged = data[data["t"] == 0]
    copies = pd.concat([data, unaged.assign(celsius=60), unaged.assign(celsius=70)])
    with warns("data.repeated_baseline"):
        MODEL.fit_each(copies, method="ml", progress=False)


def test_the_arrhenius_plot_draws_the_tables(bond_b, line, assert_legible):
    fit = examples.fit("adhesive_bond_b")
    ax = bond_b.plot_rates(fit, at={"celsius": 25})
    assert line(ax, "each condition alone")[1] == pytest.approx(bond_b.rates()["estimate"].tolist())
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert ends == pytest.approx(bond_b.rates()[["lower", "upper"]].to_numpy())
    assert line(ax, "celsius = 25")[1] == pytest.approx(0.0145, abs=0.001)
    assert_legible(ax)
    longest = max((each.get_xydata() for each in ax.get_lines()), key=len)
    across, up = ax.transData.transform(longest).T
    assert np.corrcoef(across, up)[0, 1] > 0.9999
    assert_legible(bond_b.plot(40))


def test_mistakes_are_named(bond_b, data):
    with pytest.raises(db.DegradationError, match="another path"):
        bond_b.plot_rates(examples.fit("adhesive_formulation_k"))
    with pytest.raises(db.DegradationError, match="give against"):
        bond_b.plot_rates(at={"celsius": 25})
    with pytest.raises(db.DegradationError, match="say which column"):
        MODEL.replace(acceleration={}, reference={}).fit_each(data)
    with pytest.raises(db.DegradationError, match="Unknown method"):
        MODEL.fit_each(data, method="mle")
    with pytest.raises(db.DegradationError, match="^draws"):
        MODEL.fit_each(data, draws=0)


def test_each_condition_gets_the_settings_of_the_sampler(data):
    each = MODEL.fit_each(data, seed=1, tune=500, target_accept=0.9, progress=False)
    assert {(fit.settings.tune, fit.settings.target_accept) for fit in each.values()} == {
        (500, 0.9)
    }
    assert [fit.seed for fit in each.values()] == [1, 2, 3]

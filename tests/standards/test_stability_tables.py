"""Shelf life from the tables that stability studies keep, and the index with unlike starts."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from notes import codes, warns
from scipy import optimize, stats

import degradation_bayes as db
from degradation_bayes._cli.main import main
from degradation_bayes.standards import _q1e

Y = {"response": "y", "time": "months"}
PULLS = (0, 3, 6, 9, 12, 18, 24)


def impurity(batches="ABC", seed=0, limit=0.1):
    """Simulated: the mean reaches 0.4 at 31.7 months."""
    data = pd.DataFrame([(b, t) for b in batches for t in PULLS], columns=["batch", "months"])
    y = 0.02 + 0.012 * data.months + np.random.default_rng(seed).normal(0, 0.02, len(data))
    return data.assign(y=y.clip(lower=limit), censoring=np.where(y < limit, "left", "exact"))


def two_conditions(column="celsius", levels=(25, 5)):
    rows = [
        (b, c, t, 100 - k * t + 0.3 * np.sin(i + t))
        for i, b in enumerate("ABC")
        for c, k in zip(levels, (0.3, 0.03), strict=True)
        for t in PULLS[:5]
    ]
    return pd.DataFrame(rows, columns=["batch", column, "months", "y"])


@pytest.mark.parametrize("named", [{}, {"batch": "batch"}])
def test_one_batch_gets_the_bound_of_its_own_regression(named, tmp_path):
    data = dataset("leblond_potency").query("batch == 'b8'").rename(columns={"potency": "y"})
    found = db.standards.shelf_life(data, **Y, lower=95, **named)
    line, t = stats.linregress(data.months, data.y), found.estimate
    error = line.stderr * np.sqrt(data.months.var(ddof=0) + (t - data.months.mean()) ** 2)
    bound = line.intercept + line.slope * t - stats.t(len(data) - 2).ppf(0.95) * error
    assert (bound, t) == pytest.approx((95, 15.8449), abs=1e-4)
    assert np.isnan(found.future_lot)
    assert found.tests.empty
    assert "shelf_life.few_batches" in codes(found.notes)
    assert "15.8" in found.report(tmp_path / "page.html").read_text()


def test_several_batches_are_not_pooled_untested():
    with pytest.raises(db.DegradationError, match="Add batch='batch'"):
        db.standards.shelf_life(impurity(), **Y, upper=0.4)


@pytest.mark.parametrize(("side", "scale"), [("left", 1.0), ("left", 1e6), ("right", -1e-3)])
def test_censored_results_give_the_line_of_greatest_likelihood(side, scale):
    data = impurity("A")
    t, y, below = data.months, data.y, data.censoring == "left"

    def loss(x):
        law = stats.norm(x[0] + x[1] * t, np.exp(x[2]))
        return -np.where(below, law.logcdf(y), law.logpdf(y)).sum()

    best = optimize.minimize(loss, [0, 0.01, -4], method="Nelder-Mead", tol=1e-9).x
    scaled = data.assign(y=scale * y).replace({"left": side})
    limit = {"upper" if scale > 0 else "lower": 0.4 * scale}
    found = db.standards.shelf_life(scaled, **Y, **limit)
    line = found.batches.iloc[0][["intercept", "slope"]] / scale
    assert line.tolist() == pytest.approx(best[:2], rel=1e-3)
    assert found.estimate == pytest.approx(
        db.standards.shelf_life(data, **Y, upper=0.4).estimate, 1e-4
    )
    assert "shelf_life.censored" in codes(found.notes)


def test_a_censored_result_that_says_nothing_leaves_the_least_squares_bound():
    data = impurity("A", limit=-1)
    more = pd.concat([data, data[:1].assign(y=0.9, censoring="left")], ignore_index=True)
    plain, censored = (db.standards.shelf_life(d, **Y, upper=0.4) for d in (data, more))
    assert censored.estimate == pytest.approx(plain.estimate, rel=1e-4)


def test_the_bound_holds_its_level_with_censored_results():
    t, rng, failures = np.array(PULLS, float), np.random.default_rng(0), []
    for _ in range(400):
        y = 0.02 + 0.012 * t + rng.normal(0, 0.02, len(t))
        results = _q1e.Results(np.zeros(len(t), int), t, y.clip(0.1), -1 * (y < 0.1))
        failures.append(_q1e.regression(results, "common").lines[0].meets(0.4, 0.95, 1) > 38 / 1.2)
    assert 0.02 < np.mean(failures) < 0.08


def test_cells_below_a_limit_of_quantitation_need_no_option(tmp_path, capsys):
    data = impurity()
    cells = data.y.map(repr).mask(data.censoring == "left", "<0.1")
    data.assign(y=cells).drop(columns="censoring").to_csv(file := tmp_path / "a.csv", index=False)
    found = db.standards.shelf_life(data, **Y, batch="batch", upper=0.4)
    as_exact = db.standards.shelf_life(
        data.drop(columns="censoring"), **Y, batch="batch", upper=0.4
    )
    assert found.estimate < 38 / 1.2 < as_exact.estimate
    options = "--response y --time months --batch batch --upper 0.4 --at batch=A"
    assert main(["shelf-life", str(file), *options.split()]) == 0
    alone = db.standards.shelf_life(impurity("A"), **Y, upper=0.4)
    assert f"{alone.estimate:.3g} months" in capsys.readouterr().out


def test_a_batch_that_is_hardly_ever_quantified_is_refused():
    with pytest.raises(db.DegradationError, match="quantified results at fewer"):
        db.standards.shelf_life(impurity(limit=0.29), **Y, batch="batch", upper=0.4)


@pytest.mark.parametrize(
    ("column", "levels"),
    [("celsius", (25, 5)), ("Condition", ("25C/60%RH", "5C")), ("pack", ("blister", "bottle"))],
)
def test_pooled_conditions_are_refused_and_the_remedy_works(column, levels):
    data, asked = two_conditions(column, levels), Y | {"batch": "batch", "lower": 95}
    with pytest.raises(db.DegradationError, match=f"{column}.*at=") as refusal:
        db.standards.shelf_life(data, **asked)
    assert refusal.value.args[0].code.startswith("refuted.pooled")
    found = db.standards.shelf_life(data, **asked, at={column: levels[0]})
    assert found.estimate == pytest.approx(15.75, abs=0.005)


def test_a_short_accelerated_arm_is_refused_under_any_name_and_replicates_are_not():
    rng, asked = np.random.default_rng(0), Y | {"batch": "batch", "lower": 95}
    arms = [("long", 0.2, PULLS), ("hot", 0.6, PULLS[:3])]
    rows = [(b, arm, t, 100 - k * t) for b in "ABC" for arm, k, pulls in arms for t in pulls]
    data = pd.DataFrame(rows, columns=["batch", "arm", "months", "y"])
    with pytest.raises(db.DegradationError, match="'arm'"):
        db.standards.shelf_life(data.assign(y=data.y + rng.normal(0, 0.5, len(data))), **asked)
    twice = pd.concat(data.query("arm == 'long'").assign(replicate=k) for k in (1, 2))
    twice["y"] += rng.normal(0, 0.5, len(twice))
    twice["verdict"] = np.where(twice.y > 96, "pass", "fail")
    assert db.standards.shelf_life(twice, **asked).estimate == pytest.approx(24, abs=1.5)


def test_initial_results_under_no_condition_serve_the_one_that_is_chosen():
    data = two_conditions().query("months > 0 or celsius == 25")
    data["celsius"] = data.celsius.where(data.months > 0)
    found = db.standards.shelf_life(data, **Y, batch="batch", lower=95, at={"celsius": 25})
    assert found.estimate == pytest.approx(15.75, abs=0.005)
    with pytest.raises(db.DegradationError, match="Unknown level"):
        db.standards.shelf_life(data, **Y, batch="batch", lower=95, at={"celsius": 30})


def test_a_limit_that_the_readings_move_away_from_is_named_as_the_one_to_drop():
    data = two_conditions().query("celsius == 25").eval("y = y + 4.9")
    with warns("shelf_life.other_limit") as notes:
        db.standards.shelf_life(data, **Y, batch="batch", lower=95, upper=105)
    assert [note.split()[-1] for note in notes] == ["upper=."]
    assert db.standards.shelf_life(data, **Y, batch="batch", lower=95).estimate > 24


def test_what_is_allowed_goes_by_the_shortest_batch():
    data = impurity(limit=-1).query("batch != 'C' or months <= 9")
    found = db.standards.shelf_life(data, **Y, batch="batch", upper=0.4)
    assert found.allowed == 18
    assert "shelf_life.unequal_lengths" in codes(found.notes)


def test_least_squares_takes_each_temperature_from_its_own_start():
    def index(starts):
        rows = [
            (c, f * half, start * (1 - f / 2) + e)
            for c, start in starts.items()
            for half in [1e5 * np.exp(11604.52 * (1 / (c + 273.15) - 1 / 393.15))]
            for f in (0, 0.4, 0.8, 1.2)
            for e in (-1, 1)
        ]
        data = pd.DataFrame(rows, columns=["celsius", "hours", "y"])
        columns = {"response": "y", "time": "hours", "temperature": "celsius"}
        return db.standards.thermal_index(data, **columns, method="least_squares")

    three, two = index({150: 104, 170: 100, 190: 96}), index({150: 104, 190: 96})
    assert (three.estimate, two.estimate) == pytest.approx((120, 120))
    assert {*codes(two.notes)} - {*codes(three.notes)} == {"thermal_index.two_temperatures"}


def test_a_wide_stability_table_goes_through_the_command(tmp_path, capsys):
    file = tmp_path / "a.csv"
    file.write_text("lot,Initial,3 months,6 months,1 year\nA,100,99.2,97.9,96.1\nB,99,98.1,97,95\n")
    options = "--layout times_in_columns --response y --time months --lower 95"
    assert main(["shelf-life", str(file), *options.split()]) == 1
    assert "Add --batch unit" in capsys.readouterr().err
    assert main(["shelf-life", str(file), *options.split(), "--batch=lot", "--at", "lot=A"]) == 0
    alone = pd.DataFrame({"months": [0, 3, 6, 12], "y": [100, 99.2, 97.9, 96.1]})
    expected = db.standards.shelf_life(alone, **Y, lower=95).estimate
    assert f"{expected:.3g} months" in capsys.readouterr().out

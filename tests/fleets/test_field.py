"""F(t) of a field, against sums of the closed form over its conditions. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from fleets.plants import HOT, LIFE, LIMIT, LINE, TRUTH, codes, hot_data, hot_fit, speed
from scipy import stats

import degradation_bayes as db

P = [1e-5, 1e-3, 0.1, 0.5, 0.99]
Z = np.linspace(-8, 8, 2001)
SHARE = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()
WARM = {"c": stats.norm(40, 8)}
SUPPLIED = HOT.replace(covariates={"supplier": "rate"}, reference={"c": 80, "supplier": "A"})


def lives(life):
    return life.quantile(P)["estimate"].to_numpy()[:, None]


@pytest.mark.parametrize("spread", [0.3, 0.05])
def test_a_distribution_gives_the_integral_however_alike_the_units(spread):
    life = HOT.given(TRUTH | {"sigma_log_rate": spread}).failure_time(LIMIT, WARM)
    exact = stats.lognorm(spread, scale=1000).cdf(lives(life) * speed(40 + 8 * Z)) @ SHARE
    np.testing.assert_allclose(exact, P, rtol=1e-4)


def test_the_other_tables_are_those_of_simulated_units():
    rng, life = np.random.default_rng(0), HOT.given(TRUTH).failure_time(LIMIT, WARM)
    hours = LIFE.rvs(400_000, random_state=rng) / speed(rng.normal(40, 8, 400_000))
    assert life.mean()["estimate"].item() == pytest.approx(hours.mean(), rel=0.005)
    left = hours[hours > 12_000] - 12_000  # The survivors are the cooler ones.
    found = life.after(12_000).quantile(0.5)["estimate"].item()
    assert found == pytest.approx(np.median(left), rel=0.01)
    rate = np.mean(left < 200) / 200
    assert life.hazard(12_100)["estimate"].item() == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("count", [3, 2000])
def test_sites_count_by_their_weights(count):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"c": 20 + rng.gamma(4, 4, count), "n": rng.integers(1, 50, count)})
    table["supplier"], table["town"] = rng.choice(["A", "B"], count), "somewhere"
    known = SUPPLIED.given(TRUTH | {"effect_rate[supplier=B]": 0.4})
    life = known.failure_time(LIMIT, db.Sites(table, weight="n"))
    faster = speed(table["c"]) * np.exp(0.4 * (table["supplier"] == "B").to_numpy())
    np.testing.assert_allclose(np.average(LIFE.cdf(lives(life) * faster), 1, table["n"]), P, 2e-3)
    held = known.failure_time(LIMIT, {**db.Sites(table, weight="n"), "supplier": "A"})
    exact = np.average(LIFE.cdf(lives(held) * speed(table["c"])), 1, table["n"])
    np.testing.assert_allclose(exact, P, 2e-3)


def test_two_distributions_are_independent():
    model = LINE.replace(acceleration={"c": "arrhenius", "v": "log"}, reference={"c": 80, "v": 5})
    known = model.given(TRUTH | {"acceleration[v]": -2.0})
    life = known.failure_time(LIMIT, WARM | {"v": stats.uniform(4, 2)})
    faster = speed(40 + 8 * Z[::10]) * (np.linspace(4.01, 5.99, 100)[:, None] / 5) ** 2
    exact = LIFE.cdf(lives(life)[..., None] * faster).mean(axis=1) @ SHARE[::10] * 10
    np.testing.assert_allclose(exact, P, rtol=0.01)


def test_a_history_a_discrepancy_and_an_average_act_at_each_site():
    fits = {"line": hot_fit(), "bent": HOT.replace(path="power").fit_ml(hot_data())}
    sites, times = db.Sites({"c": [30, 55]}, [3, 1]), [4000, 20_000]
    for fit, more in (
        (hot_fit(), {"discrepancy": True}),
        (db.average(fits, dict.fromkeys(fits, 1)), {}),
    ):
        each = fit.failure_time(LIMIT, {"c": [30, 55]}, **more).predictive_cdf(times)
        whole = fit.failure_time(LIMIT, sites, **more).predictive_cdf(times)
        np.testing.assert_allclose(whole, 0.75 * each[30] + 0.25 * each[55])
    known = SUPPLIED.given(TRUTH | {"effect_rate[supplier=B]": 0.4})
    day = {"history": {"hours": [0, 12], "c": [40, 70]}, "period": 24}
    each = known.failure_time(LIMIT, {"supplier": ["A", "B"]}, **day).cdf(2400)["estimate"]
    whole = known.failure_time(LIMIT, db.Sites({"supplier": ["A", "B"]}), **day).cdf(2400)
    assert whole["estimate"].item() == pytest.approx(each.mean())


def test_the_responses_of_a_unit_share_its_condition():
    joint = db.Joint({"y": HOT, "z": HOT.replace(response="z")})
    values = {f"{r}.{name}": x for r in "yz" for name, x in TRUTH.items()}
    known = joint.given(values | {"rho[y.rate, z.rate]": 0.0})
    life = known.failure_time({"y": 10, "z": 12}, db.Sites({"c": [30, 55], "town": ["a", "b"]}))
    worn = 5000 * speed([30, 55])
    exact = 1 - LIFE.sf(worn) * LIFE.sf(worn / 1.2)
    assert life.cdf(5000)["estimate"].item() == pytest.approx(exact.mean(), rel=1e-4)
    hot = known.failure_time({"y": 10, "z": 12}, {"c": 55}).shares(5000)
    np.testing.assert_allclose(life.shares(5000), hot, atol=1e-3)
    modes = {"a": hot_fit(1), "b": hot_fit(2)}
    with pytest.raises(db.DegradationError, match="not independent"):
        db.first_of({name: fit.failure_time(LIMIT, WARM) for name, fit in modes.items()})


def test_notes_cover_the_whole_field_and_tables_name_it():
    assert not codes(hot_fit().failure_time(LIMIT, {"c": stats.uniform(65, 20)}).cdf(100))
    wide = hot_fit().failure_time(LIMIT, {"c": stats.norm(80, 10)})  # Its median was tested.
    assert {"extrapolation.field", "extrapolation.stress", "extrapolation.time"} <= codes(
        wide.cdf(500)
    )
    assert "18%" in next(note for note in wide.notes if note.code == "extrapolation.field")
    both = hot_fit().failure_time(LIMIT, [WARM, {"c": 40}])
    for table in both.quantile(0.1), both.after(10).quantile(0.1), both.fleet(0, 100):
        assert table.index.get_level_values("c").tolist() == ["norm(40, 8)", 40]
    assert [x.get_label() for x in wide.plot().lines[:3]] == ["the field", "c = 56.7", "c = 103.3"]
    assert wide.plot_stress().has_data()


@pytest.mark.parametrize(
    ("at", "words"),
    [
        (lambda: {"c": stats.norm}, "one continuous"),
        (lambda: {"c": stats.poisson(40)}, "db.Sites"),
        (lambda: {"c": stats.norm(40, -1)}, "valid arguments"),
        (lambda: {"c": stats.norm(40, 200)}, "absolute zero"),
        (lambda: {"celsius": stats.norm(40, 8)}, "celsius"),
        (lambda: db.Sites({"celsius": [40]}), "Name them alike"),
        (lambda: db.Sites({"c": [40, None]}), "Site 2 has no c"),
        (lambda: db.Sites({"c": [40, -300]}), "absolute zero"),
        (lambda: db.Sites({"c": [40, 50]}, weight="n"), "column of weights"),
        (lambda: db.Sites({"c": [40, 50]}, weight=[1, -1]), "0 or more"),
        (lambda: db.Sites({"c": [40, 50]}, weight=[1]), "each of the 2"),
        (lambda: db.Sites([40, 50]), "a row for each site"),
    ],
)
def test_a_bad_field_is_refused(at, words):
    with pytest.raises(db.DegradationError, match=words):
        HOT.given(TRUTH).failure_time(LIMIT, at())


@pytest.mark.parametrize("field", [WARM, db.Sites({"c": [30, 50]}, [3, 1])])
def test_a_lifetime_fit_takes_a_field(field):
    celsius = np.repeat([60.0, 90], 15)
    hours = LIFE.rvs(30, random_state=0) / speed(celsius)
    data, stress = pd.DataFrame({"c": celsius, "time": hours}), {"c": "arrhenius"}
    fit = db.fit_lifetimes(data, "lognormal", "ml", acceleration=stress, reference={"c": 80})
    mu, sigma, energy = fit.summary()["estimate"]
    each, share = (40 + 8 * Z, SHARE) if field is WARM else ([30, 50], [0.75, 0.25])
    table = fit.quantile(P, at=field)
    times = table["estimate"].to_numpy()[:, None] * speed(each, energy)
    np.testing.assert_allclose(stats.lognorm(sigma, scale=np.exp(mu)).cdf(times) @ share, P, 1e-4)
    assert "extrapolation.field" in codes(table)
    upper = fit.cdf(table.loc[0.1, "lower"], at=field)["upper"].item()
    assert upper == pytest.approx(0.1, rel=1e-2)
    assert "In a field" in repr(fit.at(field))


@pytest.mark.parametrize(
    "law", [stats.Normal(mu=60, sigma=8), stats.rv_histogram(([1, 2], [40, 50, 60]))]
)
def test_other_kinds_of_distribution_are_refused_with_a_remedy(law):
    with pytest.raises(db.DegradationError, match=r"scipy\.stats\.norm.*histogram"):
        hot_fit().failure_time(LIMIT, {"c": law})

"""The formulas that docs/formulas.md prints are those of the code."""

import re

import numpy as np
import pytest
from cases import BY_PATH
from docs.project import ROOT
from scipy import special, stats

import degradation_bayes as db
from degradation_bayes._spec.error_laws import ERROR_LAWS
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.relationships import RELATIONSHIPS

PAGE = (ROOT / "docs" / "formulas.md").read_text(encoding="utf-8")
FUNCTIONS = {"exp": np.exp, "log": np.log, "Phi": special.ndtr, "Phi_inverse": special.ndtri}
FUNCTIONS["T"] = stats.t.cdf
SCORES = np.array([-2.5, -0.3, 0.0, 1.7])


def printed(heading, name, column, **values):
    """Evaluate the formula in one cell of the table under a heading."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    cells = re.search(rf"^\| `{name}` \|.*", section, re.MULTILINE)[0].split("|")[1:]
    return eval(cells[column].strip(" `").replace("^", "**"), FUNCTIONS | values)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", PATHS)
def test_paths(name, sign):
    values = {"initial": 1.3, "rate": 0.4, "span": 0.8, "exponent": 2.6, "offset": -2, "scale": 0.7}
    values = BY_PATH[name].typical | values | {"order": 1.3}
    symbols, u = values | {"s": sign, "k": 1 - values["exponent"] / 2}, np.array([0.1, 0.9, 2.0])
    level = PATHS[name].level(u, values, sign)
    assert printed("Paths", name, 1, u=u, **symbols) == pytest.approx(level)
    if name not in ("two_phase", "knee", "run_in"):  # which have no formula for it
        assert printed("Paths", name, 2, D=level, **symbols) == pytest.approx(u)


@pytest.mark.parametrize("name", RELATIONSHIPS)
def test_relationships(name):
    v = np.array([20.0, 85.0])
    assert printed("Relationships", name, 1, v=v) == pytest.approx(RELATIONSHIPS[name].forward(v))


@pytest.mark.parametrize("name", LAWS)
def test_laws(name):
    found = printed("Distributions between units", name, 2, z=SCORES, a=0.6, b=1.4)
    assert found == pytest.approx(LAWS[name].from_normal(SCORES, 0.6, 1.4))


@pytest.mark.parametrize("name", ERROR_LAWS)
def test_error_laws(name):
    found = printed("Error distributions", name, 1, e=SCORES, error_df=4.0)
    assert found == pytest.approx(np.exp(ERROR_LAWS[name](4.0).log_cdf(SCORES)))


@pytest.mark.parametrize(("direction", "s"), [("increasing", 1), ("decreasing", -1)])
def test_closed_forms_of_a_line(direction, s):
    line, u, threshold = db.Model(response="y", time="t", unit="i", direction=direction), 3.0, 2 * s

    def ours(model, values, basis="actual"):
        given = model.given(dict(zip(model.parameter_names, values, strict=True)))
        return given.failure_time(threshold, basis=basis).cdf(u)["estimate"].item()

    both = line.replace(random={"initial": "normal", "rate": "normal"})
    mu0, mu1, sd0, sd1, rho, sigma = values = (0.1, 0.5, 0.2, 0.05, -0.4, 0.3)
    variance = sd0**2 + sd1**2 * u**2 + 2 * s * rho * sd0 * sd1 * u
    for basis, extra in (("actual", 0), ("observed", sigma**2)):
        z = (s * (mu0 - threshold) + mu1 * u) / np.sqrt(variance + extra)
        assert ours(both, values, basis) == pytest.approx(special.ndtr(z))
    z = (np.log(u) - 0.7 - np.log(s * (threshold - 0.1))) / 0.3
    one = line.replace(random={"rate": "lognormal"})
    assert ours(one, (0.1, -0.7, 0.3, sigma)) == pytest.approx(special.ndtr(z))


def test_closed_form_of_an_accelerated_destructive_test():
    bond = db.Model(
        response="newtons", time="weeks", direction="decreasing",
        response_transform="log", time_transform="sqrt",
        acceleration={"celsius": "arrhenius"}, reference={"celsius": 50},
    )  # fmt: skip
    bond = bond.given({"initial": 4.47, "rate": 0.10, "acceleration[celsius]": 0.64, "sigma": 0.16})
    factor = np.exp(-0.64 * (11604.52 / 298.15 - 11604.52 / 323.15))
    level = 4.47 - 0.10 * factor * np.sqrt(260)
    ours = bond.failure_time(threshold=40, at={"celsius": 25}).cdf(260)["estimate"].item()
    assert ours == pytest.approx(special.ndtr((np.log(40) - level) / 0.16), rel=1e-9, abs=0)

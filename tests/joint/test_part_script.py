"""The script in the report of one response fits all the responses."""

import html
import re

import numpy as np
import pytest

import degradation_bayes as db

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


def test_the_script_of_one_response_gives_its_answer(tmp_path):
    line = db.Model(
        response="a", time="t", unit="u", fixed={"initial": 0}, random={"rate": "normal"}
    )
    joint = db.Joint({"a": line, "b": line.replace(response="b")})
    own = {"mu_rate": 1, "sigma_rate": 0.15, "sigma": 0.05}
    values = {f"{name}.{key}": x for name in "ab" for key, x in own.items()}
    plan = db.planning.Plan.from_times(16, [1, 2, 3, 4])
    data = joint.given(values | {"rho[a.rate, b.rate]": 0.9}).simulate(plan, seed=1)
    data.loc[data["u"] > 7, "b"] = np.nan
    part = joint.fit_ml(data)["b"].wald()
    page = part.report(tmp_path / "b.html", 10).read_text()
    exec(html.unescape(re.findall(r"<pre>(.*?)</pre>", page, re.S)[-1]), names := {"data": data})
    expected = part.failure_time(10).quantile(0.1)
    np.testing.assert_allclose(names["life"].quantile(0.1), expected, rtol=1e-6)

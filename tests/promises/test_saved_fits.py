"""Every kind of file that the release saved opens whole, with the numbers that it gave."""

import json

import pytest
from promises import saved

import degradation_bayes as db

RECORD = json.loads((saved.RELEASE / "answers.json").read_text())
# What is read from the file is exact. Integrals, searches and slopes may be improved.
COMPUTED = dict.fromkeys(["cdf", "quantile", "unit_effects", "covariance"], 1e-3)


def assert_answers(fit, name):
    expected = dict(RECORD[name])
    found = saved.answers(fit, expected.pop("question"))
    for topic, columns in expected.items():
        relative = COMPUTED.get(topic, 1e-6)
        for column, values in columns.items():
            close = [
                pytest.approx(x, relative, relative * 1e-3, nan_ok=True) if type(x) is float else x
                for x in values
            ]
            assert found[topic][column] == close, (topic, column)


@pytest.mark.parametrize("name", RECORD)
def test_a_file_gives_the_numbers_that_the_release_gave(name):
    assert_answers(saved.load(name), name)


@pytest.mark.parametrize(
    "name", ["posterior_own_priors", "posterior_initiation", "ml_repeated", "bootstrap_parametric"]
)
@pytest.mark.filterwarnings("ignore::degradation_bayes.ConvergenceWarning")
def test_saving_it_again_loses_nothing(name, tmp_path):
    saved.load(name).save(tmp_path / "again.nc")
    assert_answers(db.load_fit(tmp_path / "again.nc"), name)

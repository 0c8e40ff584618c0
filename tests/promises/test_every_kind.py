"""Files of format 1 open whole, with the numbers that they gave when they were written."""

import json

import pandas as pd
import pytest
from promises import kinds

from degradation_bayes._cli.main import main

RECORD = json.loads((kinds.FOLDER / "answers.json").read_text())
# What is read from the file is exact. Integrals, searches and slopes may be improved.
COMPUTED = ("cdf", "quantile", "unit_effects", "covariance")
AGAIN = ("joint_ml", "joint_posterior", "joint_part_posterior", "posterior_extension", "draws")


def assert_answers(fit, name):
    expected = dict(RECORD[name])
    found = kinds.answers(fit, expected.pop("question"))
    if name == "posterior_extension":  # Its own unknown has a row as well.
        assert found["summary"]["index"][-1] == "bias"
        found["summary"] = {column: values[:-1] for column, values in found["summary"].items()}
    for topic, columns in expected.items():
        relative = 1e-3 if topic.endswith(COMPUTED) else 1e-6
        for column, values in columns.items():
            close = [
                pytest.approx(x, relative, relative * 1e-3, nan_ok=True) if type(x) is float else x
                for x in values
            ]
            assert found[topic][column] == close, (topic, column)


@pytest.mark.parametrize("name", RECORD)
def test_a_file_gives_the_numbers_that_it_gave(name):
    assert_answers(kinds.load(kinds.FOLDER / f"{name}.nc"), name)


@pytest.mark.parametrize("name", [*AGAIN, "posterior_power_exponent", "ml_logarithmic"])
def test_saving_it_again_loses_nothing(name, tmp_path):
    kinds.load(kinds.FOLDER / f"{name}.nc").save(tmp_path / "again.nc")
    assert_answers(kinds.load(tmp_path / "again.nc"), name)


@pytest.mark.parametrize("name", ["command", "command_history", "command_joint"])
def test_predict_answers_the_question_that_a_file_remembers(name, tmp_path):
    assert main(["predict", str(kinds.FOLDER / f"{name}.nc"), "--out", str(tmp_path)]) == 0
    then, now = pd.read_csv(kinds.FOLDER / f"{name}.csv"), pd.read_csv(tmp_path / "quantiles.csv")
    pd.testing.assert_frame_equal(now[["p", "estimate"]], then, rtol=1e-3)


def test_a_path_that_had_no_reference_keeps_that_of_one_unit_of_time():
    assert kinds.load(kinds.FOLDER / "ml_power_exponent.nc").model.reference == {"t": 1}

"""Options that a message advises are ones that the parser takes."""

import pytest

from degradation_bayes._cli.parser import build_parser
from degradation_bayes._output.saving.toml_words import reworded


@pytest.mark.parametrize(
    ("command", "advice", "value"),
    [
        ("predict", "discrepancy=True", True),
        ("predict", "discrepancy=False", False),
        ("predict", "hazard=True", True),
        ("predict", "mean=True", True),
        ("predict", "requirement=db.Requirement(time='5y')", [("time", "5y")]),
        ("init", "varying_stress=True", "True"),
        ("init", "unit=None", "none"),
    ],
)
def test_an_advised_option_parses(command, advice, value):
    key = advice.partition("=")[0]
    typed = reworded(advice, {}, [key]).split()
    assert getattr(build_parser().parse_args([command, "file", *typed]), key) == value

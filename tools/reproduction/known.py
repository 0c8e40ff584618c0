"""The failure-time engine, at known parameter values."""

from collections.abc import Iterator

import degradation_bayes as db
from reproduction.examples import model
from reproduction.figures import COMPUTED, Table, exact

TITLE = "F(t) at known parameters"
TEXT = "For actual degradation. Computed with SciPy's adaptive quadrature."
ACCURACY = 1e-4


def _table(title: str, setting: str, life: db.FailureTime, computed: dict[float, str]) -> Table:
    ours = life.cdf(list(computed))["estimate"]
    figures = exact((f"F({t:,.8g})" for t in computed), ours, computed=" ".join(computed.values()))
    reason = "The difference is within the engine's stated error, 1e-4 of the smaller tail."
    reasons = {
        (COMPUTED, figure.name): reason
        for figure, value in zip(figures, ours, strict=True)
        if abs(value - float(figure.computed)) < ACCURACY * min(value, 1 - value)
    }
    return Table(title, setting, figures, reasons)


def _given(name: str, *values: float) -> tuple[db.Given, str]:
    """Return a worked example's model at these values, and the values in words."""
    named = dict(zip(model(name).parameter_names, values, strict=True))
    words = ", ".join(f"`{key}` {value:g}" for key, value in named.items() if key != "sigma")
    return model(name).given(named), words


def paris() -> Iterator[Table]:
    given, words = _given("alloy_a", 1.29, 1.65, 0.21, 0.10, -0.41, 0.007)
    computed = {0.05: "3.173558e-6", 0.08: "0.01596190", 0.12: "0.4606996", 0.2: "0.9934913"}
    yield _table("Paris path", f"From 0.9 to 1.6; {words}.", given.failure_time(1.6), computed)
    given, words = _given("alloy_a", 1.29, 1.65, 0.02, 0.3, -0.99, 0.007)
    computed = {0.12: "0.4108393", 0.15: "0.9997123"}
    yield _table("Paris path, nearly degenerate", f"{words}.", given.failure_time(1.6), computed)


def asymptotic() -> Iterator[Table]:
    given, words = _given("device_b", -7.57, 0.355, 0.41, 0.14, -0.54, 0.665, 0.024)
    yield _table(
        "Asymptotic path",
        f"Device-B's model at 80 °C, to −0.5; {words}.",
        given.failure_time(-0.5, {"celsius": 80}),
        {3e4: "1.275970e-7", 87_600: "0.01914842", 1.3e5: "0.1743769", 5e5: "0.9983136"},
    )
    yield _table(
        "Asymptotic path, with units that never fail",
        "The same, to −1.3.",
        given.failure_time(-1.3, {"celsius": 80}),
        {3e5: "7.658223e-4", 1e6: "0.4047031", 1e7: "0.7459121", float("inf"): "0.7459131"},
    )


ANALYSES = (paris, asymptotic)

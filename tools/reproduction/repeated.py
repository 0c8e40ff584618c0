"""Chapter 21: units that are measured again and again."""

from collections.abc import Iterator

import degradation_bayes as db
from reproduction.examples import model, posterior
from reproduction.figures import (
    COMPUTED,
    RECOVERY,
    Table,
    estimates,
    exact,
    fractions,
    parameters,
)

TITLE = "Repeated measures"
TEXT = (
    "From Meeker, Escobar and Pascual (2021), chapter 21. BVN and BVLN are the bivariate normal "
    "and lognormal laws of the two random parameters."
)
LINEARISED = "`nlme` maximises a linearised likelihood; we integrate the exact one."


def _in_order(fit: db.Fit | db.MLFit, published: str, computed: str) -> dict[str, tuple[str, str]]:
    """Pair references, given in the order of a summary, with their parameters."""
    names = fit.model.parameter_names
    columns = (text.split() or [""] * len(names) for text in (published, computed))
    return dict(zip(names, zip(*columns, strict=True), strict=True))


def _against_nlme(title: str, ml: db.MLFit, computed: str, log_likelihood: str) -> Table:
    return Table(
        f"{title} by maximum likelihood",
        "Computed with R's `nlme` 3.1, which approximates this model, so the estimates are "
        "judged by their standard errors.",
        [
            *parameters(ml, _in_order(ml, "", computed)),
            *exact(["log likelihood"], [ml.log_likelihood], computed=log_likelihood),
        ],
        {(COMPUTED, "log likelihood"): LINEARISED},
    )


def alloy_a() -> Iterator[Table]:
    data = db.load_dataset("alloy_a")
    fit = posterior(model("alloy_a_bvn"), data)
    references = _in_order(
        fit, "3.72 5.21 0.75 0.52 -0.40 0.007", "3.72 5.21 0.758 0.537 -0.43 0.0073"
    )
    yield Table(
        "Alloy-A, BVN",
        "A Paris path from 0.9 in. The published figures stand under the heading BVLN (misprint "
        "2). Computed with PyMC.",
        parameters(fit, references),
    )
    ml = fit.model.fit_ml(data)
    yield _against_nlme("Alloy-A (BVN)", ml, "3.716 5.229 0.711 0.499 -0.487 0.00729", "741.4")
    fit = posterior(model("alloy_a"), data)
    failing = {0.08: "0.017 0.0015 0.091", 0.12: "0.468 0.303 0.634", 0.16: "0.915 0.780 0.977"}
    yield Table(
        "Alloy-A, BVLN",
        "F is for 1.6 in, in millions of cycles. Computed with PyMC; Stan agrees.",
        [
            *parameters(fit, _in_order(fit, "", "1.295 1.645 0.211 0.104 -0.41 0.0073")),
            *fractions(fit.failure_time(1.6), failing),
        ],
    )


def device_b() -> Iterator[Table]:
    data = db.load_dataset("device_b")
    fit = posterior(model("device_b"), data)
    references = _in_order(
        fit, "-7.6 0.36 0.41 0.14 -0.51 0.66 0.024", "-7.575 0.355 0.411 0.140 -0.54 0.665 0.0241"
    ) | {"acceleration[celsius]": ("0.66", "0.665 0.598 0.732")}
    failing = {87_600: "0.018 0.0001 0.35", 130_000: "0.17 0.005 0.76"}
    yield Table(
        "Device-B",
        "An asymptotic BVLN path, with the reference at 195 °C (misprint 3). F is for −0.5 dB at "
        "80 °C, in hours. Computed with PyMC; Stan agrees.",
        [
            *parameters(fit, references),
            *fractions(fit.failure_time(-0.5, {"celsius": 80}), failing),
        ],
    )
    ml = fit.model.fit_ml(data)
    yield _against_nlme("Device-B", ml, "-7.571 0.350 0.386 0.133 -0.553 0.667 0.0241", "1105.9")


def led_a() -> Iterator[Table]:
    data = db.exclude(db.load_dataset("led_a_simulated"), {"celsius": 130, "milliamps": 40})
    data = db.normalise(data, response="light_output", time="hours", unit="led", at=138)
    fit = posterior(model("led_a"), db.drop_before(data, "hours", 138))
    yield Table(
        "LED-A, on simulated data",
        "The book's data are not available to us. The file is one sample simulated from the "
        "published estimates, so this shows recovery, not reproduction.",
        parameters(fit, _in_order(fit, "0.0078 0.0006 0.050 -0.33 0.0050", ""), RECOVERY),
    )


def laser() -> Iterator[Table]:
    data = db.load_dataset("gaas_laser")
    ml = model("gaas_laser").replace(time="khours").fit_ml(data.assign(khours=data["hours"] / 1e3))
    yield Table(
        "Laser by maximum likelihood",
        "Lines with BVN coefficients, on all 255 readings, in thousands of hours. Computed with "
        "R's `nlme` 3.1, which is exact here.",
        [
            *estimates(ml, "", "0.009494 2.04320 0.151949 0.463237 -0.356 0.181242"),
            *exact(["log likelihood"], [ml.log_likelihood], computed="15.6044"),
        ],
        {
            (COMPUTED, "`sigma_rate`"): "Our optimiser stops about one part in a million short. "
            "These data are balanced, and the closed form gives 0.4632374."
        },
    )


ANALYSES = (alloy_a, device_b, led_a, laser)

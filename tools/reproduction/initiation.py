"""Cracks that start after an initiation time."""

from collections.abc import Iterator

import degradation_bayes as db
from degradation_bayes import initiation
from reproduction.figures import PUBLISHED, SEED, Table, exact

TITLE = "Initiation time"
TEXT = "From Guo, Gerokostopoulos, Liao and Niu (2013). Times are in days."
LAST_DIGIT = "The last digit only. A separate fit with SciPy gives −18.66325 and 57.95502."
NAMES = ("initiation `mu_log`", "initiation `sigma_log`", "growth `mu_log`", "growth `sigma_log`")


def paths() -> Iterator[Table]:
    model = db.Model(
        response="crack_mm",
        time="days",
        unit="sample",
        path="offset_exponential",
        fixed={"scale": 1},
    )
    table = initiation.stage_times(model, db.load_dataset("surface_crack_paths"), 120)
    values = table[["offset", "rate", "initiation", "failure"]].stack()
    published = (
        "-18.6631 0.0505 57.95 97.67  -38.1087 0.0622 58.55 81.44  -10.0578 0.0517 44.66 94.17"
    )
    yield Table(
        "Three crack paths",
        "Least squares on the readings above 0; failure is at 120 mm. The paper's a and b are "
        "`offset` and `rate`.",
        exact((f"#{unit} `{name}`" for unit, name in values.index), values, published),
        {(PUBLISHED, f"#1 `{name}`"): LAST_DIGIT for name in ("offset", "initiation")},
    )


def stages() -> Iterator[Table]:
    ranked, ml = (
        initiation.fit_stages(
            db.load_dataset("surface_crack_times"),
            initiation="initiation_days",
            growth="growth_days",
            method=method,
            seed=SEED,
        )
        for method in ("rank_regression", "ml")
    )
    spreads = ml.summary()["estimate"].iloc[1::2]
    yield Table(
        "Lognormal stages",
        "Rank regression of time on exact median ranks, except where ML is named.",
        [
            *exact(NAMES, ranked.summary()["estimate"], "3.9032 0.1366 3.5245 0.3101"),
            *exact(["R(60)"], ranked.reliability(60)["estimate"], "0.9914"),
            *exact((f"{name}, ML" for name in NAMES[1::2]), spreads, "", "0.1301 0.2927"),
        ],
    )


def reliability() -> Iterator[Table]:
    life = initiation.TwoStage(
        initiation.given_stage("lognormal", {"mu_log": 3.9032, "sigma_log": 0.1366}),
        initiation.given_stage("lognormal", {"mu_log": 3.5245, "sigma_log": 0.3101}),
    )
    surviving = life.reliability([60, 80, 100])["estimate"]
    slopes = life.location_importance(80)["estimate"].iloc[:2]
    yield Table(
        "Reliability and importance",
        "At the published parameters. The slope in μ₂ follows (B.4): see misprint 6.",
        [
            *exact(["R(60)", "R(80)", "R(100)"], surviving, "", "0.991376 0.637848 0.135115"),
            *exact(["∂R(80)/∂μ₁", "∂R(80)/∂μ₂"], slopes, "", "1.557356 0.989352"),
        ],
    )


ANALYSES = (paths, stages, reliability)

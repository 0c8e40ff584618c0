"""Each pair of the keywords of wear, scatter and groups recovers simulated truth, or is refused."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from wear.wearing import HEAT, PROCESSES, STEPPED, model, simulated, truth

import degradation_bayes as db

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

NEW = {
    "wiener": {"process": "wiener"},
    "gamma": {"process": "gamma"},
    "inverse_gaussian": {"process": "inverse_gaussian"},
    "measurement_error": {"measurement_error": True},
    "accelerate": {"accelerate": "drift", **HEAT},
    "varying_stress": STEPPED,
    "threshold_correlated": {"failed": "broke", "threshold_correlated": True},
    "batches": {"batches": {"lot": ["rate"]}},
    "covariates": {"covariates": {"size": ["rate"]}},
    "autocorrelation": {"autocorrelation": True},
    "variance": {"variance": "level"},
    "occasion": {"occasion": True},
}
PAIRS = [pair for pair in combinations([*NEW, "Joint"], 2) if not set(pair) <= {*PROCESSES}]
NAMES = {"threshold_correlated": "threshold_correlated|failed"} | dict.fromkeys(
    PROCESSES, "process"
)


def is_refused(pair):
    of_process = pair & {*PROCESSES, "measurement_error", "accelerate"}
    return (
        (of_process and pair & {"threshold_correlated", "autocorrelation", "variance", "occasion"})
        or ("accelerate" in pair and pair & {*PROCESSES[1:]})
        or ("Joint" in pair and pair & {"threshold_correlated", "batches", "occasion"})
    )


def built(pair):
    """Return the model of a pair, its true values, and a simulated test."""
    keywords = {"random": {"rate": "lognormal"}, "fixed": {"initial": 1}}
    if {"measurement_error", "accelerate"} & set(pair):
        keywords["process"] = "wiener"
    for name in pair:
        keywords |= NEW.get(name, {})
    m = model(**keywords)
    references = {"size": 1} if m.covariates else {}
    m = m.replace(reference={**m.reference, **references, **({"y": 4} if m.variance else {})})
    units = (
        48 // (4 if m.batches else 1) // (2 if m.covariates else 1) // (2 if m.acceleration else 1)
    )
    seed = PAIRS.index(pair)
    if "Joint" not in pair:
        return m, truth(m), simulated(m, units, seed)
    other = {"z" if name == "y" else name: x for name, x in m.reference.items()}
    joint = db.Joint({"a": m, "b": m.replace(response="z", reference=other)})
    values = {f"{n}.{key}": x for n in "ab" for key, x in truth(m).items()}
    values["rho[a.rate, b.rate]"] = 0.7
    return joint, values, simulated(m, units, seed, source=joint.given(values))


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_a_pair_recovers_the_truth_or_is_refused_by_name(pair):
    if is_refused(set(pair)):
        with pytest.raises(db.DegradationError, match="|".join(NAMES.get(x, x) for x in pair)):
            built(pair)
        return
    m, values, data = built(pair)
    table = m.fit(data, seed=1, draws=300, tune=400, chains=2, progress=False).summary()
    rows = table[["estimate", "lower", "upper"]].assign(truth=pd.Series(values))
    skewed = rows.index.str.contains("sigma(?!_power)|correlation_time|diffusion|process_")
    rows.loc[skewed] = np.log(rows.loc[skewed])
    misses = 3.92 * (rows["estimate"] - rows["truth"]) / (rows["upper"] - rows["lower"])
    assert np.isfinite(misses).all()
    assert misses.abs().max() < 4, misses
    assert table["r_hat"].max() < 1.1

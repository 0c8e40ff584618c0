"""Without its tuning, the PyMC graph shows only what the model says. The data are simulated."""

import numpy as np
import pytest
from cases import CASES, Case
from pymc.model.transform.conditioning import remove_value_transforms
from pymc.model_graph import ModelGraph

NOISY = Case(
    {"process": "gamma", "measurement_error": True, "random": {}, "fixed": {"initial": 0}},
    {"rate": 1, "process_scale": 0.1, "sigma": 0.2},
    times=(1, 2, 3, 4),
)


@pytest.mark.parametrize(
    ("case", "name", "parents"),
    [
        (CASES["sigmoid"], "rate", {"mu_log_rate", "sigma_log_rate"}),
        (CASES["exponential"], "initial", {"scale_initial", "shape_initial"}),
        (CASES["linear"], "rate", {"mu_rate", "sigma_rate"}),
        (CASES["destructive"], "initial", set()),
        (NOISY, "increments", {"rate", "process_scale"}),
    ],
)
def test_it_has_the_models_edges_and_the_tuned_graphs_density(case, name, parents):
    data = case.data(9, seed=1)
    plain, tuned = (case.model.to_pymc(data, tuned=choice) for choice in (False, True))
    assert ModelGraph(plain).get_parent_names(plain[name]) == parents
    assert "Tuned" not in plain.str_repr()
    plain, tuned = map(remove_value_transforms, (plain, tuned))
    point = tuned.initial_point()
    one, other = (graph.compile_logp(mode="FAST_COMPILE")(point) for graph in (plain, tuned))
    assert np.isfinite(one)
    assert one == pytest.approx(other)

"""From readings to parameter values: the likelihood, the PyMC graph, its sampler, and ML."""

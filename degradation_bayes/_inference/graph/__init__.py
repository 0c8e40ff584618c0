"""The Bayesian statement of a model: its priors, its PyMC graph and its coordinates."""

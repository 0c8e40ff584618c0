"""Fits of simulated data that the tests of the checks share."""

from functools import cache

from checks import scenarios


@cache
def posterior(kind, fault=None):
    return scenarios.MODELS[kind].fit(scenarios.data(kind, 7, fault), seed=1, progress=False)


@cache
def ml(kind, fault=None):
    return scenarios.MODELS[kind].fit_ml(scenarios.data(kind, 7, fault))

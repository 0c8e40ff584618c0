"""The worked examples, and one real, seeded fit of each that all tests share."""

import tomllib
from functools import cache

from data_access import dataset

import degradation_bayes as db
from degradation_bayes._data.bundled import bundled


def _analysis(name):
    return tomllib.loads((bundled("models") / f"{name}.toml").read_text())


def model(name):
    return db.Model._from_dict(_analysis(name)["model"])


def data(name):
    return dataset(_analysis(name)["data"]["dataset"])


@cache
def fit(name):
    return model(name).fit(data(name), seed=1, progress=False)

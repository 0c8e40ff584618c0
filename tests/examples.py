"""The worked examples, and one real, seeded fit of each that all tests share."""

from functools import cache

from data_access import example


def model(name):
    return example(name)[0]


def data(name):
    return example(name)[1]


@cache
def fit(name):
    model, data = example(name)
    return model.fit(data, seed=1, progress=False)

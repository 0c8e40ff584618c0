"""The example data sets, for tests."""

import os

import pytest

import degradation_bayes as db
from degradation_bayes._data import datasets
from degradation_bayes._output.saving.analysis import example_path, read_analysis


def dataset(name, *, download=True):
    """Return ``load_dataset(name)``, or skip the test where the file cannot be had.

    With DEGRADATION_BAYES_DATA set, nothing is downloaded and a missing file fails the test.
    With ``download=False``, a file that is not in the cache already skips it.
    """
    if os.environ.get(datasets.FOLDER_VARIABLE):
        return datasets.load_dataset(name)
    remote = datasets.catalogue()[name].get("download")
    if remote and not download and not datasets.local_path(remote).is_file():
        pytest.skip(f"{name} is not cached: load it once, or set {datasets.FOLDER_VARIABLE}")
    try:
        return datasets.load_dataset(name)
    except datasets.DatasetUnavailableError as error:
        pytest.skip(str(error))


def example(name):
    """Return the model of ``models/<name>.toml``, without labels, and its cleaned data."""
    analysis = read_analysis(example_path(name), db.Model)
    dataset(analysis.tables["data"]["dataset"])
    return analysis.model.replace(labels={}), analysis.load_data()

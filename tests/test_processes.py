"""Every public object crosses to another process and back, and says the same there."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest
from cases import CASES
from scipy import stats

import degradation_bayes as db

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


@pytest.fixture(scope="module")
def objects():
    case, at = CASES["linear"], {"c": 60}
    model, data = case.model, case.data(12, seed=1)
    fit = model.fit(data, seed=1, draws=200, chains=2, progress=False)
    ml, own = model.fit_ml(data), CASES["gompertz"]
    loo = fit.loo(max_refits=0, progress=False)
    return [
        *(model, fit, ml, loo, own.model, own.model.path, own.model.given(own.truth)),
        db.Prior("Normal", mu=0, sigma=1),
        model.from_draws(fit.idata, data),
        model.prior_predictive(data, draws=50, seed=1),
        model.fit_each(data, method="ml", progress=False),
        ml.bootstrap(3, seed=1, progress=False),
        ml.check(),
        ml.failure_time(8, at),
        ml.failure_time(stats.norm(8, 0.3), at, threshold_correlation={"rate": 0.2}),
        fit.remaining_life(1, 30),
        fit.posterior_predictive(),
        fit.prior_sensitivity(progress=False),
        db.compare({"one": loo, "other": loo}),
        db.fit_lifetimes([410, 520, 600, 700], method="ml"),
        db.planning.Plan.from_times(4, [1, 2, 3]),
    ]


def arrived(item):
    return item, repr(item)


def assert_all_cross(objects, executor):
    futures = [executor.submit(arrived, item) for item in objects]
    for item, future in zip(objects, futures, strict=True):
        back, there = future.result()
        assert type(back) is type(item)
        assert there == repr(back) == repr(item)


def test_pickles(objects):
    for item in objects:
        repr(item)  # so that whatever it caches must be pickled too
        assert repr(pickle.loads(pickle.dumps(item))) == repr(item)


@pytest.mark.slow
def test_a_process_pool(objects):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_all_cross(objects, pool)


@pytest.mark.slow
def test_a_dask_cluster(objects):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_all_cross(objects, client.get_executor(pure=False))

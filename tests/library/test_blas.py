"""The numbers do not depend on how many threads the caller's BLAS has, and the caller gets those threads back."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sparsefit
from sparsefit.blas import one_blas_thread, thread_pool


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def three_threads():
    if not blas_threads():
        pytest.skip("threadpoolctl cannot set this BLAS")
    with threadpool_limits(3):
        yield


def test_the_last_of_overlapping_holds_gives_the_threads_back(three_threads):
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        while_the_second_runs = other.submit(blas_threads).result()
        other.submit(second.__exit__, None, None, None).result()
        assert (while_the_second_runs, other.submit(blas_threads).result()) == ({1}, {3})


def test_an_error_in_a_pool_gives_the_threads_back(three_threads):
    with pytest.raises(ZeroDivisionError), thread_pool(2) as pool:
        assert pool.submit(blas_threads).result() == {1}
        pool.submit(divmod, 1, 0).result()
    assert blas_threads() == {3}


def test_a_seed_gives_the_same_answer_on_any_number_of_blas_threads():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((301, 703))  # large enough for BLAS to share a product, and odd so that shares differ
    table = {f"x{j}": column for j, column in enumerate(x.T)}
    table |= {"y": x[:, 0] + rng.standard_normal(301), "w": rng.integers(1, 4, 301)}
    sampler = {"engine": "gibbs", "seed": 1, "chains": 2, "warmup": 50, "draws": 100, "max_sweeps": 100}

    def answer(threads):
        with threadpool_limits(threads):
            fit = sparsefit.fit(table, target="y", weights="w", family="gaussian", sampler=sampler)
            return fit.summary, fit.fitted, fit.signals(0.5).result, fit.predict(table).to_dict()

    for on_one, on_three in zip(answer(1), answer(3), strict=True):
        assert on_one == on_three

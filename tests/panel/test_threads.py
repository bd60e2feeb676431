import threading

import dask
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import ThreadpoolController, threadpool_limits

from xfdens._panel import batches
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.runner import in_threads, run_kernel


def blas_threads(_=None):
    return max(
        pool["num_threads"] for pool in ThreadpoolController().select(user_api="blas").info()
    )


@pytest.fixture
def two_blas_threads():
    before = threadpool_limits(2, user_api="blas")
    if blas_threads() < 2:
        pytest.skip("this BLAS cannot have two threads")
    yield
    before.restore_original_limits()


def test_blas_keeps_to_one_thread_inside_the_pool_and_gets_its_own_back(two_blas_threads):
    with dask.config.set(num_workers=2):
        assert list(in_threads(blas_threads, range(3))) == [1, 1, 1]
    assert blas_threads() == 2


@pytest.mark.parametrize("is_lazy", [False, True])
def test_blas_keeps_to_one_thread_in_any_kernel(two_blas_threads, is_lazy):
    def kernel(values):
        return np.full(values.shape[:-1], blas_threads())

    values = xr.DataArray(np.ones((8, 2)), dims=["state", "age"])
    # The fixture has made this thread the only one that threadpoolctl obeys. A kernel ends that.
    run_kernel(int)
    found = apply(kernel, [(values.chunk(state=1) if is_lazy else values, ["age"])], [])
    assert (found.compute(scheduler="threads", num_workers=2) == 1).all()
    assert blas_threads() == 2


def test_blas_gets_its_threads_back_from_the_last_kernel_and_after_an_error(two_blas_threads):
    has_started, may_end, seen = threading.Event(), threading.Event(), []

    def outliving():
        has_started.set()
        may_end.wait()
        seen.append(blas_threads())

    other = threading.Thread(target=run_kernel, args=(outliving,))

    def failing():
        other.start()
        has_started.wait()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_kernel(failing)
    may_end.set()
    other.join()
    assert (seen, blas_threads()) == ([1], 2)


@pytest.mark.parametrize("cells", [1, 9, 30, 100, 10_000])
def test_batches_give_what_one_call_gives(monkeypatch, cells):
    monkeypatch.setattr(batches, "BATCH_CELLS", cells)
    rng, sizes = np.random.default_rng(0), []
    curves = xr.DataArray(rng.random((5, 4, 3, 2)), dims=["year", "age", "state", "sex"])
    by_state = xr.DataArray(rng.random(3), dims="state")
    by_age = xr.DataArray(rng.random(4), dims="age")

    def kernel(values, factor, weights):
        sizes.append(values.size)
        return values * factor[..., None], values @ weights > 1

    inputs = [(curves, ["age"]), (by_state, []), (by_age, ["age"])]
    scaled, is_large = apply_many(kernel, inputs, [["age"], []], dtypes=[float, bool], batched=True)
    xr.testing.assert_equal(scaled, (curves * by_state).transpose(..., "age"))
    xr.testing.assert_equal(is_large, xr.dot(curves, by_age) > 1)
    assert sum(sizes) == curves.size
    assert max(sizes) <= max(cells, 4)

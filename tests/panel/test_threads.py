import dask
from threadpoolctl import threadpool_limits

from xfdens._panel.threads import _thread_pools, in_threads


def blas_threads(_=None):
    return {pool["num_threads"] for pool in _thread_pools().select(user_api="blas").info()}


def test_blas_keeps_to_one_thread_inside_the_pool_and_gets_its_own_back():
    with threadpool_limits(2, user_api="blas"), dask.config.set(num_workers=2):
        before = blas_threads()
        assert all(inside <= {1} for inside in list(in_threads(blas_threads, range(3))))
        assert blas_threads() == before

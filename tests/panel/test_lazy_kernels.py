"""How often, and in how many tasks, a lazy kernel and its inputs run."""

import numpy as np
import xarray as xr
from dask.callbacks import Callback

from xfdens._panel.blocks import apply, apply_many

VALUES = xr.DataArray(np.arange(24.0).reshape(8, 3), dims=["state", "age"])


def tasks_to_compute(lazy):
    tasks = []
    with Callback(pretask=lambda key, *_: tasks.append(key)):
        lazy.compute(scheduler="sync")
    return len(tasks)


def counted(values, calls):
    def note(block):
        calls.append(block.shape)
        return block

    return values.copy(data=values.data.map_blocks(note, meta=values.data._meta))


def test_kernels_in_a_row_are_one_task_for_each_chunk():
    def chain(count):
        lazy = VALUES.chunk(state=2)
        for _ in range(count):
            lazy = apply(np.add, [(2 * lazy.T, ["age"]), (-lazy, ["age"])], ["age"]) + 1
        return lazy

    assert tasks_to_compute(chain(5)) == tasks_to_compute(chain(1))
    np.testing.assert_array_equal(chain(5), VALUES + 5)


def test_an_input_that_all_chunks_share_is_computed_once():
    calls = []
    shared = counted(VALUES.isel(state=0).chunk(), calls)
    found = apply(np.add, [(VALUES.chunk(state=2), ["age"]), (shared, ["age"])], ["age"])
    np.testing.assert_array_equal(found.compute(scheduler="sync"), VALUES + VALUES.isel(state=0))
    assert calls == [(3,)]


def test_a_kernel_with_two_results_runs_once_for_each_chunk():
    calls = []

    def both(block):
        calls.append(block.shape)
        return block.sum(axis=-1), -block

    total, negative = apply_many(both, [(VALUES.chunk(state=2), ["age"])], [[], ["age"]])
    found = (total + negative).compute(scheduler="sync")
    np.testing.assert_array_equal(found, VALUES.sum("age") - VALUES)
    assert calls == [(2, 3)] * 4

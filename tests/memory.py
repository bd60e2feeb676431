"""How much memory a dask computation holds, in a way that the machine's load cannot change."""

import weakref

import dask
import numpy as np
from dask.callbacks import Callback


def arrays_in(value):
    """The arrays that own the memory of a task's result."""
    if isinstance(value, np.ndarray):
        yield value.base if isinstance(value.base, np.ndarray) else value
    elif isinstance(value, tuple | list):
        for part in value:
            yield from arrays_in(part)
    elif hasattr(value, "__dict__"):
        yield from arrays_in(list(vars(value).values()))


def peak_bytes(job):
    """The most bytes of its tasks' results that are alive at once, when the job has one thread."""
    alive, totals = weakref.WeakValueDictionary(), []

    def note(key, result, *_):
        alive.update({id(array): array for array in arrays_in(result)})
        totals.append(sum(array.nbytes for array in alive.values()))

    with dask.config.set(scheduler="synchronous"), Callback(posttask=note):
        job()
    return max(totals)

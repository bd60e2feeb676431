"""The allocator of a process that dask has started, inside a kernel and after it."""

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")

# Page faults are counted, so this is no timed test. A fresh megabyte takes 256.
SCRIPT = """
import os, resource
import numpy as np
from xfdens._panel.process import run_kernel

def faults():
    # More at once than the gaps that the imports have left in the heap.
    [np.ones(2**17) for _ in range(32)]
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(10):
        [np.ones(2**17) for _ in range(32)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", "65536")
print(faults(), run_kernel(faults), faults())
"""


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"MALLOC_TRIM_THRESHOLD_": "65536"}, [True, False, True]),
        ({"MALLOC_TRIM_THRESHOLD_": "65536", "MALLOC_MMAP_THRESHOLD_": "65536"}, [True] * 3),
        ({}, [True] * 3),
    ],
    ids=["a worker", "the user's own threshold", "a client"],
)
def test_only_a_worker_keeps_freed_memory_and_only_in_a_kernel(variables, expected):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=plain | variables)
    assert [int(count) > 1000 for count in output.split()] == expected

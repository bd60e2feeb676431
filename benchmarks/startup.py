"""What `import xfdens` adds to `import xarray`."""

import os
import subprocess
import sys

from benchmarks._harness import report

_SCRIPT = """
import time
start = time.perf_counter()
import xarray
middle = time.perf_counter()
import xfdens
imported = time.perf_counter()
from xfdens import *
print(middle - start, imported - middle, time.perf_counter() - middle)
"""


def main() -> None:
    # An installed package has its bytecode, so the first run must be free to write it.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", _SCRIPT]
    runs = [subprocess.check_output(command, env=environment).split() for _ in range(9)]
    theirs, ours, whole = (min(map(float, times)) for times in zip(*runs, strict=True))
    baseline = f"import xarray {theirs * 1e3:.0f} ms"
    report("import xfdens adds", f"{ours * 1e3:.0f} ms", baseline, ours / theirs, "under 0.2")
    report("With every name looked up", f"{whole * 1e3:.0f} ms", baseline, whole / theirs)


if __name__ == "__main__":
    main()

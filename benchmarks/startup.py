"""What `import xfdens` adds to `import xarray`."""

import subprocess
import sys

from benchmarks._harness import report

_SCRIPT = """
import time
start = time.perf_counter()
import xarray
middle = time.perf_counter()
import xfdens
print(middle - start, time.perf_counter() - middle)
"""


def main() -> None:
    runs = [subprocess.check_output([sys.executable, "-c", _SCRIPT]).split() for _ in range(9)]
    theirs, ours = (min(map(float, times)) for times in zip(*runs, strict=True))
    baseline = f"import xarray {theirs * 1e3:.0f} ms"
    report("import xfdens adds", f"{ours * 1e3:.0f} ms", baseline, ours / theirs, "under 0.2")


if __name__ == "__main__":
    main()

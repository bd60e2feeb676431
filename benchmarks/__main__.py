"""Run every benchmark, or the ones named, each in a process of its own."""

import subprocess
import sys

NAMES = ("startup", "arima", "backtest", "reading", "accuracy", "uncertainty", "scaling")
NAMES += ("small_areas", "counts", "places", "causes", "actuarial", "defaults", "population")
NAMES += ("released",)

if __name__ == "__main__":
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name} ==", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    raise SystemExit(f"Failed: {', '.join(failed)}" if failed else 0)

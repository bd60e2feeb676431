"""The paper's six-component US backtest, its lazy graph, and the cost of the pooled model."""

import dask
import xarray as xr

from benchmarks._harness import real_panel, report, seconds
from xfdens.models import FunctionalAnova

_SLOW_STATES = ["California", "Vermont"]


def main() -> None:
    us = real_panel("us_states")
    six = FunctionalAnova(components=6)
    us.fdens.forecast(model=six)
    what = "K = 6 US backtest"
    ours = seconds(lambda: us.fdens.backtest(models=six), 5)
    with dask.config.set(num_workers=1):
        alone = seconds(lambda: us.fdens.backtest(models=six), 5)
    report(what, f"{ours:.2f} s", f"on one thread {alone:.2f} s", alone / ours)

    def lazy() -> xr.Dataset:
        return us.chunk(state=13).fdens.backtest(models="fmp", level=95)

    tasks, building, running = (
        len(lazy().__dask_graph__()),
        seconds(lazy, 1),
        seconds(lazy().load, 1),
    )
    times = f"{building:.1f} s", f"running them {running:.1f} s"
    report(
        f"Building the {tasks:,} tasks of fmp's backtest with intervals", *times, building / running
    )

    few, slow = us.sel(state=_SLOW_STATES), FunctionalAnova(components=6, engine="pmdarima")
    theirs = (
        seconds(lambda: few.fdens.backtest(models=slow), 1) * us.sizes["state"] / len(few.state)
    )
    baseline = f"pmdarima engine {theirs:.0f} s, scaled up from {len(_SLOW_STATES)} states"
    report(what, f"{ours:.2f} s", baseline, theirs / ours, "150 or more")

    pooled, paper = (seconds(lambda m=m: us.fdens.forecast(model=m), 5) for m in ("pooled", six))
    baseline = f"fm with K = 6 {paper:.3f} s"
    report("Pooled US forecast", f"{pooled:.3f} s", baseline, pooled / paper, "at most 3")


if __name__ == "__main__":
    main()

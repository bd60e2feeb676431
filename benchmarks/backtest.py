"""The paper's six-component US backtest, and the cost of the pooled model."""

import time
from unittest import mock

import numpy as np

from benchmarks._harness import real_panel, report, seconds
from xfdens._functional import fpca as _fpca
from xfdens.models import FunctionalAnova

_SLOW_STATES = ["California", "Vermont"]


def main() -> None:
    us = real_panel("us_states")
    six = FunctionalAnova(components=6)
    us.fdens.forecast(model=six)
    engine, in_engine = _fpca.extrapolate, []

    def timed_engine(*arguments: object) -> np.ndarray:
        start = time.perf_counter()
        forecast = engine(*arguments)
        in_engine.append(time.perf_counter() - start)
        return forecast

    runs = []
    with mock.patch.object(_fpca, "extrapolate", timed_engine):
        for _ in range(15):
            in_engine.clear()
            runs.append((seconds(lambda: us.fdens.backtest(models=six), 1), sum(in_engine)))
    ours, arima = min(runs)
    rest = ours - arima
    what = "K = 6 US backtest"
    report(f"{what}, not ARIMA", f"{rest:.2f} s", f"all {ours:.2f} s", rest / ours, "under 0.33")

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

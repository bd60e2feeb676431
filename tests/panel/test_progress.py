import io
import sys

import dask
import pytest
import xarray as xr

from xfdens._panel import runner


class Last:
    def forecast(self, panel, h):
        return panel.isel(year=[-1] * h)


@pytest.mark.parametrize(
    ("is_terminal", "switch", "shows"), [(True, "", True), (False, "", False), (True, "0", False)]
)
def test_a_bar_shows_only_in_a_terminal(panel, monkeypatch, is_terminal, switch, shows):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(runner, "_DELAY", 0)
    monkeypatch.setenv("XFDENS_PROGRESS", switch)
    panel.fdens.backtest(3, models=Last())
    assert ("Fitting" in screen.getvalue()) == shows


def test_any_number_of_threads_gives_the_same_result(panel):
    def backtest(threads):
        with dask.config.set(num_workers=threads):
            return panel.fdens.backtest(2, models=["pooled", "fm", "lee_carter"], level=80)

    xr.testing.assert_identical(backtest(1), backtest(3))

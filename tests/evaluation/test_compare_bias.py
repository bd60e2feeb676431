import pytest

from xfdens import FdensWarning


def test_compare_warns_that_a_signed_error_is_no_loss(panel):
    result = panel.fdens.backtest(h=2, models=["naive", "lee_carter"])
    with pytest.warns(FdensWarning, match="use metric='e0_mae'"):
        result.fdens.compare(metric="e0_bias")

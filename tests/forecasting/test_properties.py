import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from results import NEED_COUNTS

from xfdens.models._lookup import NAMED

OF_DENSITIES = [name for name in NAMED if name not in NEED_COUNTS]

METHODS = st.sampled_from(["mean", "median"])


@st.composite
def panels(draw, zeros=True):
    """Small panels of arbitrary densities, with ties and zeros, in any dim order."""
    bounds = {"year": (5, 12), "state": (1, 4), "sex": (1, 2), "age": (3, 14)}
    sizes = {dim: draw(st.integers(*bounds[dim])) for dim in draw(st.permutations(list(bounds)))}
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    counts = rng.integers(
        0 if zeros else 1, draw(st.sampled_from([4, 1000])), tuple(sizes.values())
    )
    panel = xr.DataArray(counts, {dim: np.arange(size) for dim, size in sizes.items()})
    return (panel + (panel.age == 1)).fdens.close()


@given(panels(zeros=False), st.floats(1e-6, 1e9))
def test_the_clr_inverts(panel, radix):
    restored = panel.fdens.clr().fdens.inverse_clr(radix=radix)
    xr.testing.assert_allclose(restored, panel * radix / 1e5, rtol=1e-12, atol=0)


@pytest.mark.filterwarnings("ignore:Median polish was still changing")
@given(panels(), METHODS)
def test_the_decomposition_rebuilds_its_input(panel, method):
    fit = panel.fdens.anova(method=method)
    rebuilt = fit.residual + fit.grand + fit.state_effect + fit.sex_effect
    xr.testing.assert_allclose(rebuilt, panel.fdens.clr(), atol=1e-12)


@pytest.mark.filterwarnings("ignore:Median polish was still changing")
@given(
    panels(),
    st.sampled_from(sorted(set(OF_DENSITIES) - {"naive", "max_entropy"})),
    st.integers(1, 8),
)
def test_forecasts_are_positive_and_closed(panel, model, h):
    forecast = panel.fdens.forecast(h=h, model=model)
    assert (forecast > 0).all()
    np.testing.assert_allclose(forecast.sum("age"), 100_000)


@pytest.mark.filterwarnings("ignore:Median polish was still changing")
@given(panels(), METHODS, st.data())
def test_order_and_chunks_change_nothing(panel, method, data):
    order = data.draw(st.permutations(range(panel.sizes["state"])))
    chunks = {dim: data.draw(st.integers(1, size)) for dim, size in panel.sizes.items()}
    shuffled = panel.isel(state=order).transpose().chunk(chunks)
    first, second = (p.fdens.forecast(h=2, method=method).compute() for p in (panel, shuffled))
    xr.testing.assert_allclose(second.sortby("state").transpose(), first, rtol=1e-9)


@given(panels(), st.floats(1e-9, 1e9))
def test_rescaling_changes_nothing(panel, scale):
    first, second = (p.fdens.forecast(h=2, engine="drift") for p in (panel, panel * scale))
    xr.testing.assert_allclose(first, second, rtol=1e-8)

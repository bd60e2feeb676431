"""The same code on a cluster of separate processes on loopback."""

import os
import pickle
import signal
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.core import get_dependencies
from dask.sizeof import sizeof
from distributed import Client
from results import NEED_COUNTS

import xfdens
from xfdens import FdensError
from xfdens._cli import main
from xfdens._panel import blocks
from xfdens.models._lookup import NAMED

pytestmark = pytest.mark.slow

JOBS = {
    **{
        name: lambda dx, name=name: dx.fdens.forecast(h=3, model=name)
        for name in NAMED
        if name not in NEED_COUNTS
    },
    "backtest": lambda dx: dx.fdens.backtest(h=2, models=["fm", "pooled"]).fdens.kld(),
    "intervals": lambda dx: dx.fdens.forecast_interval(h=2, model="pooled").upper,
    "paths": lambda dx: dx.fdens.simulate(h=2, draws=4, noise=True, model="naive").fdens.gini(),
    "life_table": lambda dx: dx.fdens.life_table().ex,
    "aggregate": lambda dx: dx.fdens.aggregate(xr.ones_like(dx.state, dtype=float)),
}


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(**options, set_as_default=False) as client:
        yield client


@pytest.fixture
def client(cluster):
    with Client(cluster.scheduler.address) as client:
        yield client


@pytest.fixture
def on_disk(panel, tmp_path, client):
    panel.to_netcdf(tmp_path / "panel.nc")
    with xr.open_dataarray(tmp_path / "panel.nc", chunks={"state": 2}) as lazy:
        yield lazy


@pytest.mark.parametrize("job", JOBS)
def test_a_cluster_gives_the_result_in_memory(panel, on_disk, job):
    with dask.config.set(scheduler="synchronous"):
        expected = JOBS[job](panel).compute()
    xr.testing.assert_allclose(JOBS[job](on_disk).compute(), expected)


@pytest.mark.filterwarnings("ignore:.*Zarr format 3", "ignore:.*Zarr V3")
def test_workers_write_netcdf_and_zarr(panel, on_disk, tmp_path):
    on_disk.fdens.anova(method="median").to_zarr(tmp_path / "fit.zarr")
    xr.open_zarr(tmp_path / "fit.zarr").fdens.forecast().to_netcdf(tmp_path / "forecast.nc")
    expected = panel.fdens.forecast(model="fmp", shock_years=())
    xr.testing.assert_allclose(xr.load_dataarray(tmp_path / "forecast.nc"), expected)


def test_a_bad_county_names_itself_or_is_skipped(panel, client):
    panel[5, 3, 1, 20] = -4
    with pytest.raises(FdensError, match="state='State 04', sex='male'"):
        panel.chunk(state=2).fdens.forecast(model="fmp").compute()
    skipping = panel.chunk(state=2).fdens.forecast(model="fmp", errors="skip")
    assert skipping.isnull().any(["year", "age"]).sum() == 1


@dataclass
class KillOnce:
    """Ends the first worker that runs it."""

    marker: Path

    def __call__(self, block):
        with suppress(FileExistsError):
            self.marker.touch(exist_ok=False)
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return block


def test_a_worker_killed_in_mid_run_changes_nothing(panel, on_disk, client, tmp_path):
    before = set(client.run(os.getpid).values())
    fit = on_disk.fdens.anova(method="median")
    fatal = fit.residual.data.map_blocks(KillOnce(tmp_path / "killed"), meta=np.empty((0,) * 4))
    forecast = fit.assign(residual=fit.residual.copy(data=fatal)).fdens.forecast(components=6)
    expected = panel.fdens.forecast(model="fmp", components=6, shock_years=())
    xr.testing.assert_allclose(forecast.compute(), expected)
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before


@pytest.mark.parametrize("where", ["--workers", "--scheduler"])
def test_the_command_line_on_a_cluster(panel, cluster, tmp_path, capsys, where):
    panel.to_netcdf(tmp_path / "in.nc")
    flags = [where, "2" if where == "--workers" else cluster.scheduler.address]
    assert main(["forecast", str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.nc"), *flags]) == 0
    assert "%" not in capsys.readouterr().err
    xr.testing.assert_allclose(xr.load_dataarray(tmp_path / "out.nc"), panel.fdens.forecast())


def many_states(count):
    """A lazy panel in chunks of four states, with no values in its graph."""
    one = xfdens.datasets.simulated(states=1, years=30).isel(state=0, drop=True)
    spread = dask.array.random.default_rng(0).normal(
        0, 0.05, (30, count, 2, 111), chunks=(-1, 4, -1, -1)
    )
    noise = xr.DataArray(spread, dims=("year", "state", "sex", "age"))
    return (np.exp(noise) * one).assign_coords(state=np.arange(count)).fdens.close()


@pytest.mark.parametrize("job", JOBS)
def test_graphs_grow_linearly_and_stay_light(job):
    graphs = [dict(JOBS[job](many_states(count)).data.dask) for count in (32, 128)]
    assert len(graphs[1]) <= 4.1 * len(graphs[0])
    assert len(pickle.dumps(graphs[1])) <= 4.1 * len(pickle.dumps(graphs[0]))


@pytest.mark.parametrize("job", sorted(set(JOBS) - {"backtest", "life_table"}))
def test_no_task_gathers_a_large_panel(job, monkeypatch):
    # Large beside a task's share, and beside the pool's matrices, which do not grow with it.
    monkeypatch.setattr(blocks, "CHUNK_BYTES", 8e6)
    panel = many_states(240)
    results, largest = {}, []

    def measure(key, result, graph, *_):
        # Two keys may stand for one object, which counts once.
        inputs = dict(results[one] for one in get_dependencies(graph, key) if one in results)
        largest.append(sum(inputs.values()))
        results[key] = id(result), sizeof(result)

    with Callback(posttask=measure):
        JOBS[job](panel).sum().compute(scheduler="synchronous")
    assert 0 < max(largest) < panel.nbytes / 3

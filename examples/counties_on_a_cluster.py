"""Forecast and backtest thousands of made-up counties on dask.distributed.

    python examples/counties_on_a_cluster.py -o DIR [--counties 3143] [--workers 2]

Only the `Client` differs from the same job on a laptop.
"""

import argparse
from pathlib import Path

import xarray as xr
from distributed import Client

import xfdens


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--counties", type=int, default=3143)
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    given.output.mkdir(parents=True, exist_ok=True)

    counties = xfdens.datasets.simulated(states=given.counties)
    counties[10, 1, :, 40] = float("nan")
    counties.to_netcdf(given.output / "counties.nc")
    del counties

    workers = {"n_workers": given.workers, "threads_per_worker": 1, "memory_limit": "1.5GB"}
    with (
        Client(**workers, dashboard_address="127.0.0.1:0"),
        xr.open_dataarray(given.output / "counties.nc", chunks={"state": 80}) as dx,
    ):
        print("Skipped:", dx.fdens.check().drop(columns="remedy").to_string(), sep="\n")
        forecast = dx.fdens.forecast(errors="skip")
        forecast.to_netcdf(given.output / "forecast.nc")
        print(dx.fdens.backtest(models=["pooled", "naive"], errors="skip").fdens.summary())


# Worker processes import this file, so the job must not start on import.
if __name__ == "__main__":
    main()

"""Write the stored file for a new format version."""

from pathlib import Path

import xarray as xr
from results import stored_in, tiny_panel

from xfdens._panel.record import FORMAT_VERSION

if __name__ == "__main__":
    path = Path(__file__).parent / "stored" / f"format_{FORMAT_VERSION}.nc"
    if path.exists():
        raise SystemExit(f"{path} exists, and a stored file never changes.")
    xr.Dataset(attrs={"source": "Simulated data"}).to_netcdf(path)
    for name, (make, next_step) in stored_in(FORMAT_VERSION).items():
        result = make(tiny_panel()).compute()
        following = next_step(result)
        if isinstance(following, xr.DataArray):
            following = following.rename("values")
        result.to_netcdf(path, mode="a", group=name)
        following.to_netcdf(path, mode="a", group=f"{name}_next")

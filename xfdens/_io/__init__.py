"""Files, tables and rates to panels of life-table deaths.

A file passes through these modules in turn: `files` finds it, `text` or `workbook` cuts out its
tables, `layout` says what their columns hold, `pieces` sorts their cells by population, `choice`
picks among twins, and `assembly` builds the panel. `stores` opens NetCDF and Zarr.
"""

from xfdens._io.arrays import from_counts, from_mx, from_qx
from xfdens._io.reader import from_frame, read

__all__ = ["from_counts", "from_frame", "from_mx", "from_qx", "read"]

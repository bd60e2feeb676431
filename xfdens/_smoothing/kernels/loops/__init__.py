"""The smoother's recursions, and the loops over single cells and years, as compiled code.

The other modules here import numba, so they are reached only through `run`. Products of matrices
are left to BLAS.
"""

from typing import Any

from xfdens._panel.kernels.compiling import loaded


def run(name: str, *arguments: Any) -> None:
    """Call a `module.function` of this folder, which fills in some of its arguments."""
    module, function = name.split(".")
    loaded(f"{__name__}.{module}", function, "the loops of smoothing and screening")(*arguments)

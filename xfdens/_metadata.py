"""What a result remembers: one JSON attribute, `fdens`, that survives NetCDF and Zarr."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xfdens._errors import FdensError
from xfdens._labels import ordered_like

FORMAT_VERSION = 1
ATTRIBUTE = "fdens"

# Credit for the data follows it into what is derived from it.
_PROVENANCE = ("source", "institution", "references", "license")


def recorded(array: xr.DataArray) -> dict[str, Any]:
    """The array's record. Every record has a `kind`; an array with none holds densities.

    A `missing` field says that whole curves may be NaN, and why: "skipped" or "unobserved".
    """
    text = array.attrs.get(ATTRIBUTE)
    if text is None:
        return {"kind": "density"}
    try:
        record: dict[str, Any] = json.loads(text)
        is_newer = record["version"] > FORMAT_VERSION
        record["kind"]
    except (TypeError, ValueError, KeyError):
        raise FdensError(
            f"The '{ATTRIBUTE}' attribute of {array.name or 'the array'} is damaged: {text!r}. "
            "Delete it if the array holds life-table deaths."
        ) from None
    if is_newer:
        raise FdensError(
            f"This result has format version {record['version']}, and this xfdens reads versions "
            f"up to {FORMAT_VERSION}. Upgrade xfdens."
        )
    return record


def stamp(
    array: xr.DataArray,
    kind: str,
    *,
    name: str,
    long_name: str,
    like: xr.DataArray | None = None,
    **fields: Any,
) -> xr.DataArray:
    """Name a result, record its kind and fields, and drop the encoding it inherited.

    `like` is the input, which passes on its provenance and its `missing` field.
    """
    attrs: dict[str, Any] = {"long_name": long_name}
    record = {"version": FORMAT_VERSION, "kind": kind}
    if like is not None:
        attrs |= {key: like.attrs[key] for key in _PROVENANCE if key in like.attrs}
        record["missing"] = recorded(like).get("missing")
    record = {key: value for key, value in record.items() if value is not None}
    record |= {key: value for key, value in fields.items() if value is not None}
    attrs[ATTRIBUTE] = json.dumps(record, default=lambda number: number.item())
    result = _without_encoding(array)
    result.name, result.attrs = name, attrs
    return result


def stamp_result(
    parts: Mapping[str, xr.DataArray], kind: str, *, like: xr.DataArray, **fields: Any
) -> xr.Dataset:
    """The Dataset that the function named `kind` returns, with dims in the order of `like`."""
    variables = {
        name: stamp(
            ordered_like(part, like),
            kind,
            name=name,
            long_name=name.replace("_", " "),
            like=like,
            result=kind,
            **fields,
        ).variable
        for name, part in parts.items()
    }
    # Bare variables share one set of labels, which saves aligning them with each other.
    return xr.Dataset(variables, coords=_without_encoding(like).coords)


def require_result(dataset: object, kind: str, variable: str, method: str) -> dict[str, Any]:
    """The record of a Dataset that the function named `kind` made, read from one variable."""
    if isinstance(dataset, xr.Dataset) and variable in dataset.data_vars:
        record = recorded(dataset[variable])
        if record.get("result") == kind:
            return record
    raise FdensError(
        f"{method} needs the Dataset that .fdens.{kind}() returns, with its variable "
        f"'{variable}' and that variable's '{ATTRIBUTE}' attribute."
    )


def result_kind(obj: object) -> str | None:
    """Which function made this Dataset, such as "anova" or "backtest", if any did."""
    if not isinstance(obj, xr.Dataset):
        return None
    kinds = (recorded(variable).get("result") for variable in obj.data_vars.values())
    return next(filter(None, kinds), None)


def _without_encoding(array: xr.DataArray) -> xr.DataArray:
    """An inherited integer dtype or string width would corrupt a result on saving."""
    result = array.copy(deep=False)
    for variable in (result.variable, *result.coords.variables.values()):
        variable.encoding = {}
    return result

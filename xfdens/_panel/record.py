"""What a result remembers: one JSON attribute, `fdens`, that survives NetCDF and Zarr."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._panel.blocks import ordered_like
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.roles import CAUSE, MORTALITY, Roles

# Version 2 adds `roles`, and 3 densities by cause. A record has the oldest that can hold it.
FORMAT_VERSION = 3
ATTRIBUTE = "fdens"
# Credit for the data follows it into what is derived from it.
CREDITS = ("source", "institution", "references", "license")

Missing: TypeAlias = Literal["skipped", "unobserved"]
# A label of time. `Roles.label` turns the text of a date back into one.
Time: TypeAlias = int | str

# The fields that each function's result is later asked for.
_NEEDED = {
    "anova": ("method", "last_year"),
    "backtest": ("window", "as_published"),
    "forecast_interval": ("interval",),
}


@dataclass(frozen=True)
class Recipe:
    """What made a result. The fields are what code reads; `options` are only for people."""

    result: str | None = None
    zeros: str | float | None = None
    method: Literal["mean", "median"] | None = None
    last_year: Time | None = None
    origin: Time | None = None
    exclude_years: list[Time] | None = None
    shock_years: list[Time] | None = None
    window: str | int | None = None
    as_published: bool | None = None
    interval: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, **fields: Any) -> "Recipe":
        own = {name: fields.pop(name) for name in vars(cls()).keys() & fields.keys() - {"options"}}
        return cls(**own, options=fields)

    @property
    def fields(self) -> dict[str, Any]:
        """Every field and option that is set, as `stamp` takes them."""
        every = {**vars(self), "options": None, **self.options}
        return {name: value for name, value in every.items() if value is not None}


@dataclass(frozen=True)
class Record:
    """What an array's values are, why whole curves may be NaN, and what made them."""

    kind: str = "density"
    missing: Missing | None = None
    roles: Roles = MORTALITY
    recipe: Recipe = field(default_factory=Recipe)
    # Where an abridged table's open group started, since its deaths may not show a later cut.
    open_age: float | None = None


def recorded(array: xr.DataArray) -> Record:
    """The array's record. An array with none holds life-table deaths."""
    text = array.attrs.get(ATTRIBUTE)
    if text is None:
        return Record()
    try:
        fields = json.loads(text)
        needed = ("version", "kind", *_NEEDED.get(fields.get("result"), ()))
        lacking = [name for name in needed if fields.get(name) is None]
        version = fields.pop("version", 0)
        is_newer = version > FORMAT_VERSION
        roles = MORTALITY if is_newer else Roles(**fields.pop("roles", {}))
    except (TypeError, ValueError, AttributeError):
        raise _damaged(array, "is not a record") from None
    if is_newer:
        raise FdensError(
            f"This result has format version {version}, and this xfdens reads versions up to "
            f"{FORMAT_VERSION}. Upgrade xfdens."
        )
    if lacking:
        raise _damaged(array, f"lacks the field {listing(lacking)}")
    kind, missing, open_age = (fields.pop(name, None) for name in ("kind", "missing", "open_age"))
    return Record(kind, missing, roles, Recipe.of(**fields), open_age)


def roles_of(array: xr.DataArray) -> Roles:
    return recorded(array).roles


def stamp(
    array: xr.DataArray,
    kind: str,
    *,
    name: str,
    long_name: str,
    like: xr.DataArray | None = None,
    missing: Missing | None = None,
    roles: Roles = MORTALITY,
    **recipe: Any,
) -> xr.DataArray:
    """Name a result, record its kind and recipe, and drop the encoding it inherited.

    `like` is the input, which passes on its credits, its roles and why curves are missing.
    """
    attrs: dict[str, Any] = {"long_name": long_name}
    if like is not None:
        attrs |= {key: like.attrs[key] for key in CREDITS if key in like.attrs}
        missing, roles = missing or recorded(like).missing, roles_of(like)
    fields = {"version": 1, "kind": kind, "missing": missing, **recipe}
    if roles != MORTALITY:
        fields |= {"version": 2, "roles": asdict(roles)}
    elif CAUSE in array.dims and kind in ("density", "bound"):
        fields["version"] = 3
    if roles == MORTALITY and kind == "density" and "age" in array.xindexes:
        ages = array["age"].to_numpy()[-2:]
        fields["open_age"] = ages[-1] if np.ptp(ages) > 1 else None
    fields = {key: value for key, value in fields.items() if value is not None}
    attrs[ATTRIBUTE] = json.dumps(fields, default=_plain)
    result = _without_encoding(array)
    result.name, result.attrs = name, attrs
    return result


def stamp_result(
    parts: Mapping[str, xr.DataArray], kind: str, *, like: xr.DataArray, **recipe: Any
) -> xr.Dataset:
    """The Dataset that the function named `kind` returns, with dims in the order of `like`."""
    variables = {}
    for name, part in parts.items():
        part, title = ordered_like(part, like), name.replace("_", " ")
        part = stamp(part, kind, name=name, long_name=title, like=like, result=kind, **recipe)
        variables[free_name(name, like)] = part.variable
    # Bare variables share one set of labels, which saves aligning them with each other.
    return xr.Dataset(variables, coords=_without_encoding(like).coords)


def free_name(name: str, like: xr.DataArray) -> str:
    """A variable's name, with an underscore after it if one of the panel's dims is named so."""
    return name + "_" * (name in like.coords or name in like.dims)


def require_result(dataset: object, kind: str, variable: str, method: str) -> Recipe:
    """The recipe of a Dataset that the function named `kind` made, read from one variable."""
    if isinstance(dataset, xr.Dataset) and variable in dataset.data_vars:
        recipe = recorded(dataset[variable]).recipe
        if recipe.result == kind:
            return recipe
    raise FdensError(
        f"{method} needs the Dataset that .fdens.{kind}() returns, with its variable "
        f"'{variable}' and that variable's '{ATTRIBUTE}' attribute."
    )


def result_kind(obj: object) -> str | None:
    """Which function made this Dataset, such as "anova" or "backtest", if any did."""
    if not isinstance(obj, xr.Dataset):
        return None
    kinds = (recorded(variable).recipe.result for variable in obj.data_vars.values())
    return next(filter(None, kinds), None)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim else value[()]
    return shown(value) if isinstance(value, np.datetime64) else value.item()


def _damaged(array: xr.DataArray, fault: str) -> FdensError:
    return FdensError(
        f"The '{ATTRIBUTE}' attribute of {array.name or 'the array'} is damaged, as it {fault}: "
        f"{array.attrs[ATTRIBUTE]!r}. Make the result again, or delete the attribute if the array "
        "holds life-table deaths."
    )


def _without_encoding(array: xr.DataArray) -> xr.DataArray:
    """An inherited integer dtype or string width would corrupt a result on saving."""
    result = array.copy(deep=False)
    for variable in (result.variable, *result.coords.variables.values()):
        variable.encoding = {}
    return result

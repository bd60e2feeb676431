"""The way in for values: check a panel's kind and curves, and close them."""

import re
from typing import Any, Literal, TypeAlias

import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import (
    apply,
    by_population,
    is_lazy,
    label_inputs,
    ordered_like,
)
from xfdens._panel.cause_labels import has_causes, refuse_causes
from xfdens._panel.causes import shares_of, summed, with_other, with_shares
from xfdens._panel.errors import FdensError, listing, shown, warn
from xfdens._panel.kernels import RADIX, Floats, curve_faults, faults
from xfdens._panel.labels import as_array, labelled
from xfdens._panel.populations import names_where
from xfdens._panel.record import recorded, roles_of, stamp
from xfdens._panel.roles import MORTALITY, OPEN_EX, Roles

Errors: TypeAlias = Literal["raise", "skip"]

# The kind of births per woman. Where densities are needed, these stand for their age pattern.
FERTILITY = "fertility"

_COLUMN_NAMES = {
    "mx": "n?mx|hazards?|(central)?(death|mortality)?rates?",
    "qx": "n?qx|(death)?probabilit(y|ies)(ofdeath|ofdying)?",
    "lx": "n?lx|survivors",
} | {name: name for name in ("ax", "tx", "ex")}
_REMEDIES = {
    "clr": " Use .fdens.inverse_clr() first.",
    "mx": " Convert death rates with xfdens.from_mx; declare other rates with from_densities.",
    "qx": " Convert probabilities of death with xfdens.from_qx.",
}


def densities(
    obj: object,
    *,
    errors: Errors = "raise",
    fitting: bool = False,
    equal_totals: bool = True,
    radix: float | None = RADIX,
    ragged: bool = False,
) -> xr.DataArray:
    """Life-table deaths with sound labels, as floats closed to `radix`, in the input's order.

    Other densities become masses, which `heights` turns back. Values are checked when they are
    computed. A curve is NaN only if `ragged`, or where the result's record says `missing`. With
    `fitting`, a chunk holds all the sexes of its populations. Causes are kept, and close together.
    """
    array, parts = split_densities(require_densities(obj), has_radix=equal_totals)
    _refuse_stale_open_ex(array)
    rules = rules_for(array, "density", fitting, equal_totals)
    rules = rules._replace(may_lack="curve") if ragged else rules
    result = _screened(array, rules, errors, fitting, radix)
    result = result if parts is None else with_shares(result, shares_of(parts))
    missing = "skipped" if errors == "skip" else "unobserved" if ragged else None
    return stamp_densities(result, like=array, missing=missing)


def split_densities(
    obj: object, *, has_radix: bool = True
) -> tuple[xr.DataArray, xr.DataArray | None]:
    """The unchecked densities of all deaths, and those by cause if there are any."""
    if not has_causes(array := as_array(obj)):
        return array, None
    parts = with_other(require_densities(array))
    return summed(parts, has_radix=has_radix), parts


def life_tables(obj: object, caller: str, *, radix: float | None = RADIX) -> xr.DataArray:
    """As `densities`, for a method that has no meaning for other densities than of deaths.

    They are those of all causes together.
    """
    require_mortality(roles_of(as_array(obj)), caller)
    return densities(split_densities(obj)[0], radix=radix)


def require_mortality(roles: Roles, caller: str) -> None:
    if not roles.is_mortality:
        raise FdensError(
            f"{caller} needs a life table, and this panel holds densities over "
            f"'{roles.support}' that are not of the age at death. If they are life-table deaths, "
            "leave out from_densities, and name the dims 'year' and 'age'."
        )


def heights(masses: xr.DataArray, roles: Roles) -> xr.DataArray:
    """Curves as users see them: heights on a grid, or life-table deaths as they are."""
    if roles.is_mortality:
        return masses
    scale = xr.Variable(roles.support, RADIX * roles.widths(masses))
    return masses.copy(deep=False, data=(masses.variable / scale).data)


def mean_of(curves: xr.DataArray) -> xr.DataArray:
    """The mean of each density on a grid."""
    support = roles_of(curves).support
    return (densities(curves, radix=1) * curves[support].variable).sum(support, skipna=False)


def log_ratios(obj: object, *, errors: Errors = "raise", fitting: bool = False) -> xr.DataArray:
    """Curves that sum to zero over age, checked as `densities` checks its own."""
    array = labelled(obj)
    result = _screened(array, rules_for(array, "clr", fitting), errors, fitting, None)
    record, name = recorded(array), str(array.name)
    fields = record.recipe.fields
    fields["missing"] = "skipped" if errors == "skip" else None
    return stamp(result, record.kind, name=name, long_name=name, like=array, **fields)


def require_densities(obj: object) -> xr.DataArray:
    """The labelled array, unless its record or its labels show that it holds something else."""
    array = labelled(obj)
    kind = kind_of(array)
    if kind == "bound" or "quantile" in array.coords:
        raise FdensError(
            "Interval bounds and quantiles are not densities: each age is bounded on its own. "
            "Apply this method to the paths from .fdens.simulate(), then take their quantiles."
        )
    if kind not in ("density", FERTILITY):
        raise FdensError(
            f"This method needs densities, and the array holds '{kind}'."
            + _REMEDIES.get(kind, "")
            + " If it holds life-table deaths, use .rename('dx')." * (kind.lower() in _COLUMN_NAMES)
        )
    return array


def is_fertility(obj: object) -> bool:
    """Whether these are the rates that `from_fertility` declares, alone in a Dataset or not."""
    if isinstance(obj, xr.Dataset) and len(obj.data_vars) == 1:
        (obj,) = obj.data_vars.values()
    return isinstance(obj, xr.DataArray) and recorded(obj).kind == FERTILITY


def kind_of(array: xr.DataArray) -> str:
    """What the values are. A record outlives arithmetic, so the name of a column overrules it."""
    record = recorded(array)
    name = re.sub(r"[\W_]", "", str(array.name).lower())
    if not record.roles.is_mortality:
        return record.kind
    if name in ("dx", "ndx") and record.kind.lower() in _COLUMN_NAMES:
        return "density"
    named = (kind for kind, names in _COLUMN_NAMES.items() if re.fullmatch(names, name))
    return next(named, record.kind) if record.kind == "density" else record.kind


def stamp_densities(
    array: xr.DataArray, *, like: xr.DataArray | None = None, **fields: Any
) -> xr.DataArray:
    """Name and record an array of densities."""
    roles = fields.get("roles", MORTALITY) if like is None else roles_of(like)
    name, title = "dx" if roles.is_mortality else "density", density_title(roles)
    return stamp(array, "density", name=name, long_name=title, like=like, **fields)


def density_title(roles: Roles) -> str:
    return "life-table deaths" if roles.is_mortality else f"density of {roles.support}"


def close(panel: xr.DataArray, radix: float = RADIX) -> xr.DataArray:
    """Rescale each curve to sum to the radix, whatever it sums to now.

    Parameters
    ----------
    panel
        Values, none negative, with an `age` dim.
    radix
        What each returned curve sums to. A panel from `from_densities` is rescaled to
        integrate to 1, or to `radix` / 100,000.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`.

    Examples
    --------
    >>> float(dx.fdens.close(radix=1).sum("age").max().round(9))
    1.0
    """
    roles, radix = roles_of(as_array(panel)), option.positive("radix", radix)
    closed = heights(densities(panel, equal_totals=False, radix=radix), roles)
    # Curves that were closed already would otherwise share the input's memory.
    return closed.copy()


def rules_for(
    array: xr.DataArray, kind: str, fitting: bool, equal_totals: bool = True
) -> faults.Rules:
    refuse_causes(array)
    roles = roles_of(array)
    time, support = roles.history
    years = tuple(map(shown, array[time].to_numpy())) if time in array.dims else (None,)
    may_lack = None
    if recorded(array).missing:
        may_lack = "population" if fitting else "curve"
    ages = tuple(array[support].to_numpy().tolist())
    has_radix = roles.is_mortality and kind == "density" and ages[0] == 0
    widths = None if roles.is_mortality else tuple(roles.widths(array).tolist())
    equal_totals = equal_totals and has_radix
    open_age = _open_age(array) or recorded(array).open_age
    return faults.Rules(years, ages, kind, equal_totals, may_lack, roles.history, widths, open_age)


def with_time(array: xr.DataArray, roles: Roles) -> xr.DataArray:
    """The array with a dim of time, so that lone curves can go through a history's kernel."""
    time = roles.time
    return array if time in array.dims else array.drop_vars(time, errors="ignore").expand_dims(time)


def _screened(
    array: xr.DataArray, rules: faults.Rules, errors: Errors, fitting: bool, radix: float | None
) -> xr.DataArray:
    option.choice("errors", errors, ("raise", "skip"))
    roles = roles_of(array)
    core = roles.history
    whole = (*core, roles.joint) if fitting else core
    history = by_population(with_time(array, roles), whole)
    inputs = [(history, core), *label_inputs(by_population(array, whole), core)]
    result = apply(
        curve_faults.screen, inputs, core, rules=rules, skip=errors == "skip", radix=radix
    )
    if errors == "skip" and not is_lazy(result):
        skipped = result.isel({roles.support: 0}).isnull().all(roles.time)
        if skipped.all() and not rules.may_lack:
            values = history.transpose(..., *core).to_numpy()
            first = curve_faults.first_fault(values[(0,) * (values.ndim - 2)], rules)
            raise FdensError(f"Every population is faulty. The first: {first.cause}.")
        report_skipped(skipped, roles)
    if roles.time not in array.dims:
        result = result.squeeze(roles.time)
    return ordered_like(result, array).assign_coords(array.coords)


def report_skipped(skipped: xr.DataArray, roles: Roles) -> None:
    if skipped.all():
        raise FdensError("Every population is faulty. .fdens.check() says why.")
    if skipped.any():
        names = listing(names_where(skipped, roles))
        warn(f"Skipped as faulty, and NaN in the result: {names}. .fdens.check() says why.")


def _open_age(array: xr.DataArray) -> float | None:
    """Where the open group starts that the array's `open_ex` is for, if it says."""
    return array[OPEN_EX].attrs.get("open_age") if OPEN_EX in array.coords else None


def _refuse_stale_open_ex(array: xr.DataArray) -> None:
    if not roles_of(array).is_mortality or (open_age := _open_age(array)) is None:
        return
    ages = array["age"].to_numpy().tolist()
    if open_age != ages[-1]:
        cause, remedy = curve_faults.cut_off(ages)
        raise FdensError(
            f"{cause}. The coordinate open_ex is for an open group from age {open_age}. {remedy} "
            "If you have folded or relabelled the ages yourself, use .drop_vars('open_ex')."
        )


def grid_widths(array: xr.DataArray) -> Floats | None:
    """The widths as kernels take them: None for life tables, where every age counts alike."""
    roles = roles_of(array)
    return None if roles.is_mortality else roles.widths(array)

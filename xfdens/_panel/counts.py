"""The way in for counts: a Dataset of deaths, exposures, and perhaps flags for hidden deaths."""

from collections.abc import Callable
from typing import Any, TypeGuard, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xfdens._panel import option
from xfdens._panel.blocks import (
    Input,
    all_by_population,
    apply_many,
    is_lazy,
    label_inputs,
)
from xfdens._panel.cause_labels import has_causes
from xfdens._panel.causes import ALL_DEATHS, counts_with_other, one_exposure, split_counts
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import count_faults, faults
from xfdens._panel.labels import labelled
from xfdens._panel.record import ATTRIBUTE, CREDITS, result_kind
from xfdens._panel.roles import CAUSE, MORTALITY
from xfdens._panel.values import Errors, report_skipped, rules_for, split_densities, with_time

# Publishers in the United States hide the counts under this.
BELOW = 10
# The smoother tries each count under the limit in turn, and for no mean above 600.
_HIGHEST_BELOW = 500

Data = TypeVar("Data", bound=xr.DataArray | xr.Dataset)


def is_counts(obj: object) -> TypeGuard[xr.Dataset]:
    """Whether this is a Dataset of deaths and exposures, and not a result that holds some."""
    if not isinstance(obj, xr.Dataset) or "dx" in obj.data_vars:
        return False
    return {"deaths", "exposure"} <= set(obj.data_vars) and result_kind(obj) is None


def template_of(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """An array with the dims and labels of densities or of counts."""
    return data["deaths"] if isinstance(data, xr.Dataset) else data


def at_years(data: Data, years: ArrayLike) -> Data:
    """Densities or counts at these years, unknown at those that they lacked."""
    spread: Any = data.reindex(year=years, fill_value={"suppressed": False})
    result: Data = spread.chunk(year=-1) if is_lazy(template_of(data)) else spread
    return result


def labelled_counts(counts: xr.Dataset) -> xr.Dataset:
    """The counts with sound labels, the same dims for all, and no other variable.

    Only deaths and their flags have a `cause`. A total among the causes gives way to "other".
    """
    dims, by_cause = counts["deaths"].dims, CAUSE in counts["deaths"].dims
    wanted = dict.fromkeys(("deaths", "exposure", "suppressed"), dims)
    if by_cause:
        wanted |= dict.fromkeys(("exposure", ALL_DEATHS), tuple(d for d in dims if d != CAUSE))
        counts = counts.assign(exposure=one_exposure(counts["exposure"]))
    names = [name for name in wanted if name in counts.data_vars]
    for name in names[1:]:
        if set(counts[name].dims) != set(wanted[name]):
            raise FdensError(
                f"deaths has the dims ({listing(counts['deaths'].dims)}) and {name} has "
                f"({listing(counts[name].dims)}). They must be the same."
            )
    arrays = {}
    for name in names:
        array = counts[name].transpose(*wanted[name])
        # A record that the counts inherited from densities says nothing true of them.
        attrs = {key: value for key, value in array.attrs.items() if key != ATTRIBUTE}
        array = array.astype(np.int8) if array.dtype == bool else array.copy(deep=False)
        array.attrs = {}
        array = labelled(array)
        array.attrs = {key: counts.attrs[key] for key in CREDITS if key in counts.attrs} | attrs
        arrays[name] = array
    variables = {name: array.variable for name, array in arrays.items()}
    counts = xr.Dataset(variables, arrays["deaths"].coords, counts.attrs)
    return counts_with_other(counts) if by_cause else counts


def split_causes(panel: Any) -> tuple[Any, xr.DataArray | None]:
    """Counts or densities of all deaths, and their deaths by cause if they have any.

    Any other panel comes back as it is. A cause's fault shows in all deaths, which are unchecked.
    """
    if not has_causes(panel):
        return panel, None
    if not is_counts(panel):
        return split_densities(panel)
    counts = labelled_counts(panel)
    return split_counts(counts, _below(counts))


def all_causes(panel: Any) -> Any:
    """The panel, with its causes taken together if it has any."""
    return split_causes(panel)[0]


def checked_counts(
    counts: xr.Dataset, *, errors: Errors = "raise", may_be_empty: bool = False
) -> xr.Dataset:
    """Labelled counts as floats, with hidden deaths NaN, checked when they are computed.

    A chunk holds all the years, ages and sexes of its areas. A population with no data at all is
    faulty, unless it `may_be_empty`. A skipped one is unknown throughout. Causes are kept, and are
    checked by their sum.
    """
    counts = labelled_counts(counts)
    checked = screened_counts(all_causes(counts), errors=errors, may_be_empty=may_be_empty)
    if not has_causes(counts):
        return checked
    exposure = checked["exposure"].variable
    history = [dim for dim in MORTALITY.history if dim in exposure.dims]
    is_kept = exposure.notnull().any(history) | counts["exposure"].variable.isnull().all(history)
    is_hidden = (
        counts["suppressed"].variable > 0 if "suppressed" in counts else xr.Variable((), False)
    )
    values = {"deaths": counts["deaths"].variable.astype(np.float64).where(~is_hidden & is_kept)}
    values["exposure"] = exposure
    if "suppressed" in counts:
        values["suppressed"] = is_hidden & is_kept
    if ALL_DEATHS in counts:
        values[ALL_DEATHS] = counts[ALL_DEATHS].variable.astype(np.float64).where(is_kept)
    result = counts.copy(data={name: variable.data for name, variable in values.items()})
    if "suppressed" in result:
        result["suppressed"].attrs["below"] = _below(counts)
    return result


def screened_counts(counts: xr.Dataset, *, errors: Errors, may_be_empty: bool) -> xr.Dataset:
    """As `checked_counts`, for counts whose labels are already sound."""
    option.choice("errors", errors, ("raise", "skip"))
    inputs, rules = count_inputs(counts)
    rules = rules._replace(may_lack="population" if may_be_empty else None)
    results = apply_many(
        count_faults.screen,
        [*inputs, *label_inputs(inputs[0][0], MORTALITY.history)],
        [MORTALITY.history] * 3,
        dtypes=[np.float64, np.float64, bool],
        rules=rules,
        skip=errors == "skip",
    )
    if errors == "skip" and not is_lazy(results[1]):
        report_skipped(results[1].isnull().all(MORTALITY.history), MORTALITY)
    variables = {}
    for (name, given), result in zip(counts.data_vars.items(), results, strict=False):
        values = result.variable if "year" in given.dims else result.variable.squeeze("year")
        variables[name] = xr.Variable(given.dims, values.transpose(*given.dims).data, given.attrs)
    if "suppressed" in variables:
        variables["suppressed"].attrs["below"] = _below(counts)
    return xr.Dataset(variables, counts.coords, counts.attrs)


def summed_counts(
    counts: xr.Dataset, add: Callable[[xr.Dataset], xr.Dataset]
) -> tuple[xr.Dataset, xr.DataArray]:
    """Checked counts in the groups that `add` sums them into, and the sums that hiding has spoilt.

    A sum stays suppressed only if one hidden count is all the deaths that it has.
    """
    terms, is_spoilt = counts.copy(), xr.DataArray(False)
    for name in set(counts) & {"deaths", ALL_DEATHS}:
        # Nobody died where there was nobody, though a file may leave that blank.
        deaths = counts[name].variable
        terms[name] = deaths.where(deaths.notnull() | (counts["exposure"].variable != 0), 0)
    if "suppressed" in counts:
        terms["deaths"] = terms["deaths"].variable.where(~counts["suppressed"].variable, 0)
    sums = add(terms)
    if "suppressed" in counts:
        hidden, shown = sums["suppressed"], sums["deaths"]
        sums = sums.assign(deaths=shown.where(hidden == 0), suppressed=(hidden == 1) & (shown == 0))
        is_spoilt = (hidden > 0) & ~sums["suppressed"]
    for name, given in counts.data_vars.items():
        sums[name].attrs = dict(given.attrs)
    return sums.assign_attrs(counts.attrs), is_spoilt


def _below(counts: xr.Dataset) -> int:
    below = counts["suppressed"].attrs.get("below", BELOW) if "suppressed" in counts else BELOW
    return option.whole("The attribute 'below'", below, 2, most=_HIGHEST_BELOW)


def count_inputs(counts: xr.Dataset) -> tuple[list[Input], faults.Rules]:
    """Deaths, exposures and flags as a kernel of histories takes them, in the same chunks."""
    arrays = [with_time(array, MORTALITY) for array in counts.data_vars.values()]
    arrays = all_by_population(arrays, (*MORTALITY.history, MORTALITY.joint))
    inputs: list[Input] = [(array, MORTALITY.history) for array in arrays]
    if "suppressed" not in counts:
        inputs.append((xr.DataArray([[False]], dims=["_one", "_other"]), ["_one", "_other"]))
    return inputs, rules_for(counts["deaths"], "counts", fitting=True)

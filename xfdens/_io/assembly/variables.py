"""Which of a store's dims are the years, ages and populations, and which variables to read."""

import numpy as np
import xarray as xr

from xfdens._io.assembly.soundness import ROUNDING, apparent_measure, is_radix
from xfdens._io.detection import units
from xfdens._io.detection.headings import DOUBTFUL, IN_WORDS, NAMED, Heading, understand
from xfdens._io.detection.measures import best_measures, helpers, settled, unusable_measure
from xfdens._io.formats.stores import with_dates
from xfdens._io.refusals import NO_MEASURE, Unusable, unusable
from xfdens._io.request import COUNTS, PER_HEAD, RATES, VALUE_ROLES, Request
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.record import ATTRIBUTE, recorded
from xfdens._panel.roles import MORTALITY

_SAMPLED_POPULATIONS = 5
# NetCDF fills the cells that were never written with 9.97e36.
_FILL = 9e36
# How far apart equal totals can be once the values are stored as float32.
_SINGLE_PRECISION = 1e-6


def usual_names(dataset: xr.Dataset, request: Request) -> dict[str, str]:
    """New names for the dims. A population dim such as `county` keeps its own."""
    present = sorted({str(name) for name in (*dataset.dims, *dataset.variables)})
    if absent := [name for name in request.columns.values() if name not in present]:
        problem = f"there is no {listing(map(repr, absent))}, only {listing(present, 12)}."
        raise Unusable(problem, "without the named columns")
    names = {name: role for role, name in request.columns.items() if role not in VALUE_ROLES}
    # A variable such as year(time) says more than the dim that it lies along.
    lone = [name for name, variable in dataset.variables.items() if variable.ndim < 2]
    for name in sorted({*map(str, (*dataset.dims, *lone))}, key=lambda n: (understand(n).rank, n)):
        role = "state" if name.lower() == "state" else understand(name).role
        is_usual = role in ("year", "sex", "age", "cause") or name.lower() == "state"
        is_label = name in dataset.dims or name.lower() == role
        is_free = name not in names and role not in (*names.values(), *set(present) - {name})
        if role and is_usual and is_label and is_free:
            names[name] = role
    return names


def renamed(dataset: xr.Dataset, names: dict[str, str]) -> xr.Dataset:
    for old, new in names.items():
        if new == "year":
            dataset = with_dates(dataset, str(old))
        if old not in dataset.dims and dataset[old].ndim == 1:
            dim, labels = dataset[old].dims[0], dataset[old].to_numpy()
            is_free = dim not in names and dim not in ("origin", "horizon")
            if is_free and (new == "year" or len(set(labels.tolist())) == labels.size):
                dataset = dataset.swap_dims({dim: old}).drop_vars([dim], errors="ignore")
    try:
        return dataset.rename({old: new for old, new in names.items() if old != new})
    except ValueError as error:
        raise FdensError(f"cannot rename as columns= asks: {error}.") from None


def variables(dataset: xr.Dataset, request: Request) -> dict[str, tuple[str, float]]:
    """By measure, the best first: the name of its variable, and what to divide the values by."""
    found = _by_measure(dataset, request)
    # Stored densities are not rounded, so they come first here.
    is_asked = request.measure or request.wants == "counts" or set(request.columns) & {*VALUE_ROLES}
    best = ("dx",) if "dx" in found and not is_asked else best_measures(found, request)
    if request.wants == "counts" and best != COUNTS:
        raise unusable_measure(f"among {listing(dataset.data_vars)}", None, request)
    is_lone = sum("age" in array.dims for array in dataset.values()) == 1
    if is_lone and not best and not found.keys() & {"ex", "Lx"}:
        best = (request.measure or "",)
        found = {best[0]: next(iter(found.values()))}
    if best in ((), ("exposure",), ("births",)):
        raise Unusable(
            f"found no dx, qx, mx, lx, or deaths and exposure with an 'age' dim among "
            f"{listing(dataset.data_vars) or 'its variables'}. Name one, as in columns={{'dx': "
            "'forecast'}, or open the whole file with xarray.open_dataset.",
            NO_MEASURE,
        )
    name, heading = found[best[0]]
    is_doubtful = heading.rank == DOUBTFUL and best[0] not in RATES and not is_asked
    if best in (("",), ("deaths",)) or is_doubtful:
        if apparent := _apparent(dataset[name], best == ("",), request):
            best, found[apparent] = (apparent,), (name, Heading())
        elif best[0] in ("deaths", "dx") and best != COUNTS:
            raise unusable(f"the variable {name!r}", "deaths without exposures", "it")
        elif best != COUNTS:
            raise Unusable(
                f"nothing says what {name!r} holds. Totals over age are not a radix, as those of "
                "life-table deaths are. Say which it is with measure='qx', 'mx', 'lx' or 'dx'. If "
                "it is not mortality, open it with xarray and use xfdens.from_densities.",
                NO_MEASURE,
            )
    extra = () if "open_ex" in dataset.coords and best != COUNTS else helpers(best, found)
    chosen = {}
    for measure in (*best, *extra):
        name, heading = found[measure]
        per = units.divisor(str(dataset[name].attrs.get("units", ""))[:200], measure)
        per = heading.per if per == 1 else per
        chosen[measure] = name, (request.per or per) if measure in PER_HEAD else per
    return chosen


def _by_measure(dataset: xr.Dataset, request: Request) -> dict[str | None, tuple[str, Heading]]:
    named = {name: role for role, name in request.columns.items() if role in VALUE_ROLES}
    names = [str(name) for name, array in dataset.items() if "age" in array.dims]
    # Unlike a spreadsheet's, a store's names keep their case.
    named = {"Lx": "Lx", "nLx": "Lx"} | named
    given = {name: Heading(measure=role, rank=NAMED) for name, role in named.items()}
    headings = [given.get(name) or _heading(dataset[name]) for name in names]
    found: dict[str | None, tuple[str, Heading]] = {}
    pairs = zip(names, settled(names, headings, request), strict=True)
    for name, heading in sorted(pairs, key=lambda pair: pair[1].rank):
        first, rival = found.setdefault(heading.measure, (name, heading))
        if first != name and rival.rank == heading.rank and heading.measure in (*RATES, *COUNTS):
            raise FdensError(
                f"both {first!r} and {name!r} hold {heading.measure}. Name one, as in "
                f"columns={{{heading.measure!r}: {name!r}}}."
            )
    return found


def _heading(array: xr.DataArray) -> Heading:
    """By its name, or by its `long_name` where a name such as "rate" leaves the measure open."""
    heading = understand(str(array.name))
    is_vague = heading.measure in (None, "value") or (heading.measure == "mx" and heading.rank > 0)
    # What is derived from our densities inherits their description.
    if is_vague and ATTRIBUTE not in array.attrs:
        described = understand(str(array.attrs.get("long_name", ""))[:200])
        if described.measure in (*RATES, "px"):
            per = max(heading.per, described.per)
            return heading._replace(measure=described.measure, per=per, rank=IN_WORDS)
    return heading


def unfilled(array: xr.DataArray) -> xr.DataArray:
    """With NetCDF's default fill value as NaN, although no attribute names it."""
    return array.copy(data=array.variable.where(~(array.variable > _FILL)).data)


def sample(array: xr.DataArray) -> Floats:
    """The curves of a few populations, read from the disk. They are a row each."""
    others = [dim for dim in array.dims if dim not in MORTALITY.history]
    spots = {
        tuple(int(share * (array.sizes[dim] - 1)) for dim in others)
        for share in np.linspace(0, 1, _SAMPLED_POPULATIONS)
    }
    parts = (unfilled(array.isel(dict(zip(others, spot, strict=True)))) for spot in sorted(spots))
    rows = [part.transpose(..., "age").to_numpy().reshape(-1, array.sizes["age"]) for part in parts]
    return np.concatenate(rows).astype(np.float64)


def _apparent(array: xr.DataArray, is_unsaid: bool, request: Request) -> str | None:
    """What a variable holds, by its shape. `is_unsaid` is false if its name suggests counts."""
    if recorded(array).kind not in ("density", *VALUE_ROLES):
        # It is one of our results, which is refused later for what it is.
        return "dx"
    sampled = sample(array)
    curves = sampled[np.isfinite(sampled).all(axis=-1)]
    totals = curves.sum(axis=-1)
    is_from_birth = str(array["age"].item(0)) in ("0", "0.0")
    if totals.size:
        is_level = np.abs(totals - np.median(totals)) <= ROUNDING * totals
        has_radix = is_level & (totals > 100) & (is_from_birth and totals.size > 1)
        if np.mean(is_radix(totals, ROUNDING) | has_radix) >= 0.5:
            return "dx"
    apparent = apparent_measure(sampled)
    if not apparent and is_unsaid and _are_densities(curves, is_from_birth):
        apparent = "dx"
    if apparent:
        request.remark(f"Took the values for {apparent}, as their shape shows.")
    return apparent


def _are_densities(curves: Floats, is_from_birth: bool) -> bool:
    """Whether these are life-table deaths under an odd radix, or the older ages of a usual one."""
    # Registered deaths are whole numbers.
    if curves.shape[-1] < 3 or np.all(curves % 1 == 0):
        return False
    # Deaths rise and fall away. Rates end high, and survivors only fall.
    has_mode = (curves[:, -2] < curves.max(axis=-1) / 2) & (np.diff(curves) > 0).any(axis=-1)
    totals = curves.sum(axis=-1)
    repeats = np.isclose(totals[1:], totals[:-1], rtol=_SINGLE_PRECISION, atol=0)
    is_share = any(np.all((totals > radix / 10) & (totals <= radix)) for radix in (1, RADIX))
    is_table = 2 * repeats.sum() >= totals.size or (is_share and not is_from_birth)
    return bool(is_table and has_mode.mean() > 0.5)

"""The commands that work on a user's files."""

from argparse import Namespace
from typing import Any

import xarray as xr

import xfdens
from xfdens._cli import places, values
from xfdens._cli.columns import reshaped, reshapes, tabulated
from xfdens._cli.files import check_outputs, load_data
from xfdens._cli.notes import ShockNote, report_faults
from xfdens._cli.printing import print_comparison, print_scores
from xfdens._cli.reports import population_for, write_report
from xfdens._cli.running import cluster, computed, save
from xfdens._evaluation.metrics import DEFAULT_METRICS, METRICS
from xfdens._io.request import Wanted
from xfdens._panel import option
from xfdens._panel.counts import checked_counts, template_of
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, roles_of
from xfdens._panel.times import named_times
from xfdens._panel.values import densities, heights, is_fertility, stamp_densities


def convert(given: Namespace) -> None:
    check_outputs(given)
    if (reshapes(given) or given.level) and given.counts:
        raise FdensError(
            "--counts writes deaths and exposures, and the other flags are for tables."
        )
    if given.level and not given.smooth:
        raise FdensError("--level gives the uncertainty of smoothed tables, so it needs --smooth.")
    if (given.shapes or given.covariates) and not given.smooth:
        raise FdensError("--shapes and --covariates help the smoothing, so they need --smooth.")
    leaning = places.options(given)
    with cluster(given):
        wants: Wanted = (
            "counts" if given.counts else "either" if given.smooth or given.total else "tables"
        )
        data = _checked(load_data(given, wants), given)

        def draws(flags: Namespace = given) -> Any:
            drawn = xfdens.smooth(data, given.draws, seed=given.seed, **leaning)
            return reshaped(drawn, data, flags)

        result: xr.DataArray | xr.Dataset = data
        if not given.counts:
            curves = xfdens.smooth(data, **leaning) if given.smooth else _raw_tables(data, given)
            result = tabulated(
                reshaped(curves, data, given), draws() if given.level else None, given
            )
        if given.smooth and isinstance(data, xr.Dataset):
            result = places.with_ranking(result, lambda: draws(_no_total(given)), data, data, given)
        save(computed(result, given), given)


def forecast(given: Namespace) -> None:
    check_outputs(given)
    if given.output is None and given.report is None:
        raise FdensError("Say where the forecast goes, with -o, --report or both.")
    texts = [given.model or values.default_model(given)]
    # A misspelt model is refused before the data is read.
    values.models(texts, given, {})
    if reshapes(given) and given.kind:
        raise FdensError("--kind is for the bounds of the forecast as it is, not of life tables.")
    with cluster(given):
        data, options = _fitting(given)
        interval = {name: options.pop(name) for name in ("level", "kind") if name in options}
        (model,) = values.models(texts, given, places.fit_options(data, given))
        options |= {"model": model, "include_history": given.include_history}

        noted, people = ShockNote(given), population_for(data, given)

        def paths(flags: Namespace = given, **changes: Any) -> Any:
            drawn = xfdens.simulate(data, draws=given.draws, seed=given.seed, **options | changes)
            return noted(reshaped(drawn, data, flags))

        if given.output is not None:
            result: xr.DataArray | xr.Dataset
            if reshapes(given):
                curves = noted(reshaped(xfdens.forecast(data, **options), data, given))
                result = tabulated(curves, paths() if interval else None, given)
            else:
                method = xfdens.forecast_interval if interval else xfdens.forecast
                result = noted(method(data, **options, **interval))
            result = places.with_ranking(
                result, lambda: paths(_no_total(given)), data, people, given
            )
            save(computed(result, given), given)
        if given.report is not None:
            drawn = paths(_no_total(given), include_history=True)
            write_report(drawn, given, population=people, level=interval.get("level"))


def backtest(given: Namespace) -> None:
    check_outputs(given)
    texts = values.words(given.model) or [values.default_model(given)]
    metrics = values.words(given.metrics)
    values.models(texts, given, {})
    for metric in metrics:
        option.choice("--metrics", metric, METRICS)
    if given.compare is not None and (len(texts) < 2 or given.compare not in ("", *texts)):
        raise FdensError("--compare needs two models or more, and takes one of them as given.")
    with cluster(given):
        data, options = _fitting(given)
        result = xfdens.backtest(
            data,
            models=values.models(texts, given, places.fit_options(data, given)),
            window=int(given.window) if given.window.isdigit() else given.window,
            origins=values.times("--origins", given.origins, roles_of(template_of(data))) or None,
            as_published=given.as_published,
            **options,
        )
        result = computed(ShockNote(given)(result), given)
        # Saved first, so that a metric which this panel lacks does not lose the work.
        if given.output is not None:
            save(result, given)
        print_scores(result, given.by_horizon, metrics or DEFAULT_METRICS)
        if given.compare is not None:
            baseline = result["model"].item(texts.index(given.compare or texts[0]))
            print_comparison(result, baseline, (metrics or DEFAULT_METRICS)[0])
        if given.report is not None:
            write_report(result, given)


def _no_total(given: Namespace) -> Namespace:
    """The flags for a ranking or a briefing, which make their own whole."""
    return Namespace(**vars(given) | {"total": False})


def _fitting(given: Namespace) -> tuple[xr.DataArray | xr.Dataset, dict[str, Any]]:
    """The data, with its faults reported, and the options that every kind of fit takes."""
    options = {"h": option.horizon(given.horizon), "errors": given.errors}
    if given.level:
        options |= {"level": values.levels(given.level), "kind": given.kind or "pointwise"}
    elif given.kind:
        raise FdensError("--kind says which intervals to make, so it needs --level too.")
    data = load_data(given, "tables" if getattr(given, "as_published", False) else "either")
    roles = roles_of(template_of(data))
    excluded = values.times("--exclude-years", given.exclude_years, roles)
    options |= {"exclude_years": excluded, "shock_half_life": given.shock_half_life}
    options["shock_years"] = values.shocks(given.shock_years, roles)
    if given.errors != "fill":
        times = data[roles.time].to_numpy()
        is_excluded, _ = named_times("--exclude-years", excluded, times, roles)
        report_faults(data.isel({roles.time: ~is_excluded}), given.errors)
    return data, options


def _checked(data: xr.DataArray | xr.Dataset, given: Namespace) -> xr.DataArray | xr.Dataset:
    """A store's values pass through `read` unchecked, so that a fit can skip the faulty ones."""
    if isinstance(data, xr.Dataset):
        return checked_counts(data, errors=given.errors, may_be_empty=True)
    if is_fertility(data):
        return xfdens.from_fertility(data)
    sound = heights(densities(data, errors=given.errors), roles_of(data))
    return stamp_densities(sound, like=sound, **recorded(data).recipe.fields)


def _raw_tables(data: xr.DataArray | xr.Dataset, given: Namespace) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return data
    return xfdens.from_counts(data["deaths"], data["exposure"], errors=given.errors)

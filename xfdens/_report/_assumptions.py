"""The briefing's prose: what a forecast assumed, for a reader who will never run Python."""

import ast
import re
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._panel.errors import listing
from xfdens._panel.record import Recipe, recorded, roles_of
from xfdens._panel.roles import Roles
from xfdens._report._words import counted, credits_of, span, step_noun
from xfdens.models import Pooled

LEVELS = (80, 95)

_BY_AREA = "finds the main patterns of change in each area, and carries each pattern forward"
_ONE_INDEX = "sums up each population's past in one index, and continues its average pace"
_COHORTS = "fits the effects of age, calendar year and year of birth, and carries them forward"
_MODELS = {
    "pooled": "follows a trend that all the populations share, and each one's own gap to it",
    "naive": "assumes that nothing will change",
    "fm": _BY_AREA,
    "fmp": _BY_AREA,
    "lee_carter": _ONE_INDEX,
    "poisson_lee_carter": _ONE_INDEX,
    "li_lee": "follows a trend that the populations share, so that they do not drift apart",
    "factor_model": "carries forward a few patterns of change that the areas share",
    "two_stage_fpca": "carries forward a few patterns of change that the areas share",
    "max_entropy": "carries forward the mean, the spread and the shape of each distribution",
    "cbd": "carries forward the level of old-age mortality, and how fast it rises with age",
    "apc": _COHORTS,
    "m7": _COHORTS,
    "plat": _COHORTS,
}
_HOW = "Whoever made this page can add {} with .fdens.simulate(include_history=True)."


def lacks(
    forecast: xr.DataArray, *, has_history: bool, stride: int, skipped: list[str]
) -> list[str]:
    """What the page does not show, and how to get it."""
    roles, notes = roles_of(forecast), []
    if "draw" not in forecast.dims:
        figures = "life expectancies" if roles.is_mortality else "means"
        why = (
            f"Its bounds are for each {roles.support} on its own, and are not {figures}."
            if recorded(forecast).recipe.interval
            else "The future is less certain than one line suggests."
        )
        notes.append(f"This forecast is shown with no interval. {why} {_HOW.format('one')}")
    if not has_history:
        notes.append(f"The forecast came with no history. {_HOW.format('it')}")
    if stride > 1:
        notes.append(f"To keep this file small, it holds one {step_noun(roles)} in {stride}.")
    if skipped:
        notes.append(f"There is no forecast where the data was faulty: {listing(skipped)}.")
    return notes


def assumptions(
    forecast: xr.DataArray, subject: str, future: NDArray[Any], *, has_history: bool
) -> list[tuple[str, str]]:
    """Pairs of a heading and a few plain sentences."""
    roles, recipe = roles_of(forecast), recorded(forecast).recipe
    noun, first = step_noun(roles), recipe.options.get("first_year")
    years = f"from {first} to {recipe.origin}" if first else f"up to {recipe.origin}"
    ahead = span(future, roles)
    source = " ".join(f"{credit.rstrip('.')}." for credit in credits_of(forecast))
    parts = {
        "The figure": _figure(subject, roles),
        "Data": source or "The source of the data was not recorded.",
        f"{noun.capitalize()}s": f"The data runs {years}. The forecast is for {ahead}.",
        "Small numbers": _smoothing(has_history) if recipe.options.get("from_counts") else "",
        "Model": _model(recipe),
        f"Unusual {noun}s": _left_out(recipe, roles),
        "The long term": _long_term(recipe) if roles.is_mortality else "",
        "The interval": _interval(forecast, future) if "draw" in forecast.dims else "",
    }
    return [(heading, text) for heading, text in parts.items() if text]


def _figure(subject: str, roles: Roles) -> str:
    if not roles.is_mortality:
        return f"The whole distribution of {roles.support} was forecast. This page shows its mean."
    return (
        f"{subject.capitalize()} is how many more years people would live, on average, if one "
        "year's death rates held for the rest of their lives. It sums up that year, and does not "
        "predict any person's life."
    )


def _smoothing(has_history: bool) -> str:
    return (
        "The data are counts of deaths and of people. Small counts vary by chance, and some may be "
        "hidden, so each area's death rates were smoothed with the help of nearby ages, nearby "
        "years and the other areas. The smaller an area, the more it leans on the others."
        + " The history shown is the smoothed one, and can differ from published figures."
        * has_history
    )


def _model(recipe: Recipe) -> str:
    name = recipe.options.get("model", "")
    story = _MODELS.get(name.partition("(")[0])
    text = f"The model is “{name}”" + (f", which {story}." if story else ".")
    if factor := recipe.options.get("rates_times"):
        by = (
            f"by {factor:g}"
            if isinstance(factor, int | float)
            else "by factors that the author chose"
        )
        text += f" Every death rate shown was then multiplied {by}."
    return text


def _left_out(recipe: Recipe, roles: Roles) -> str:
    noun, sentences = step_noun(roles), []
    if excluded := recipe.exclude_years:
        sentences.append(f"Excluded, and neither used nor drawn: {listing(excluded, 20)}.")
    if shocks := recipe.shock_years:
        sentences.append(f"Treated as a passing shock, outside the trend: {listing(shocks, 20)}.")
        if roles.is_mortality and not set(PANDEMIC).isdisjoint(shocks):
            sentences.append("The pandemic's excess deaths are thus assumed not to last.")
        half_life = counted(recipe.options["shock_half_life"], noun)
        sentences.append(
            f"The data ends in a shock, which is assumed to fade: it halves in {half_life}."
            if recipe.origin in shocks
            else f"The data ends after the shock, so its half-life of {half_life} plays no part."
        )
    return " ".join(sentences) or f"No {noun} was excluded or treated as a shock."


def _long_term(recipe: Recipe) -> str:
    # The record holds a model's options only in its name, such as "pooled(long_term_rate=0.01)".
    name = recipe.options.get("model", "")
    found = re.search(r"long_term_rate=(.+?)(?:, years_to_long_term=(\d+))?\)$", name)
    if not found:
        return "No long-term rate of improvement was set: the pace is estimated from the past."
    rate, years = ast.literal_eval(found[1]), int(found[2] or Pooled().years_to_long_term)
    pace = (
        listing((f"{100 * one:g}% at age {age:g}" for age, one in rate), 20)
        if isinstance(rate, tuple)
        else f"{100 * rate:g}% up to age 85, and by less at older ages"
    )
    return (
        f"From {counted(years, 'year')} after the data ends, death rates are assumed to fall each "
        f"year by {pace}. That rate was chosen, not estimated."
    )


def _interval(forecast: xr.DataArray, future: NDArray[Any]) -> str:
    roles, recipe = roles_of(forecast), recorded(forecast).recipe
    inner, outer = LEVELS
    text = (
        f"The forecast is the middle of {forecast.sizes['draw']:,} simulated futures. The {inner}% "
        f"and {outer}% intervals hold those shares of them. The futures are made from the errors "
        "of this model when it was tried on the recent past. They leave out any kind of event "
        "that this past did not hold, such as a new pandemic, and any fault in the data."
    )
    if recipe.exclude_years or recipe.shock_years:
        text += " Excluded and shock periods do not widen them either."
    if not recipe.options.get("noise"):
        text += " They are for the underlying level: what is observed will also vary by chance."
    if (tried := recipe.options.get("calibrated_horizon")) == 0:
        text += " With so short a history, their width rests mostly on long national series."
    elif tried:
        last = roles.after(roles.label(recipe.origin), tried)
        if future[-1] > last:
            text += f" After {listing([last[()]])} their width follows a rule, not past errors."
    return text

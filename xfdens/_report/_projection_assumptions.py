"""What a projection assumed, in sentences that an official could read aloud."""

from collections.abc import Sequence

import xarray as xr

from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._panel.kernels import Floats
from xfdens._panel.record import recorded
from xfdens._population.kernels.migration import RECENT
from xfdens._report import _words
from xfdens._report._assumptions import ESTIMATE, SETTING, Assumption
from xfdens._report._model_words import FERTILITY_TREND


def assumptions(
    people: xr.DataArray, levels: Sequence[float], found: xr.Dataset
) -> list[Assumption]:
    """`found` may hold the mean yearly number of births, of deaths and of migrants."""
    recipe = recorded(people).recipe
    own, first = recipe.options, recipe.options["first_year"]
    past = range(first, int(recipe.origin or first))
    years, has_pandemic = min(RECENT, len(past)), any(year in past for year in PANDEMIC)
    ours = {
        "mortality": "Death rates follow the trend of the past."
        + " The rise in the COVID-19 pandemic is assumed to wear off." * has_pandemic,
        "fertility": FERTILITY_TREND,
        "migration": "Arrivals less departures go on at about their mean over the last "
        f"{_words.counted(years, 'year')}. They are not counted, but are whatever change births "
        "and deaths leave unexplained, so they include any error in the counts.",
    }
    parts = [
        Assumption(
            "The figure",
            "",
            "Each year everyone grows a year older, some die, some are born, and some arrive or "
            "leave. The figures are the people who are then alive on 1 January. They show what "
            "follows from the assumptions below, and foresee no new policy or housing.",
        ),
        Assumption(
            "The data",
            "",
            f"{_words.source_of(people)} The data runs from {first} to {recipe.origin}.",
        ),
    ]
    for (name, text), event in zip(ours.items(), ("deaths", "births", "migration"), strict=True):
        kind, text = (SETTING, _chosen(name, own[name])) if name in own else (ESTIMATE, text)
        if event in found and own.get(name) != 0:
            text += _in_all(event, found[event].to_numpy())
        parts.append(Assumption(event.capitalize(), kind, text))
    if levels:
        text = (
            f"The projection is the middle of {people.sizes['draw']:,} simulated futures, and the "
            f"{levels[-1]:g}% interval holds {levels[-1]:g}% of them. Births and deaths vary by "
            "chance in each, and so does whatever is marked above as an estimate. A setting varies "
            "only if its author gave it futures of its own."
        )
        parts.append(Assumption("How sure it is", ESTIMATE, text))
    return parts


def _chosen(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return f"The author of this page supplied the {name}."
    if name == "fertility":
        return f"Women are assumed to have {value:g} children each, on average."
    if not value:
        return "Nobody is assumed to arrive or to leave."
    return f"Arrivals less departures are set at {value:,.0f} a year."


def _in_all(event: str, count: Floats) -> str:
    rounded = float(f"{count:.3g}")
    what = f"about {abs(rounded):,.0f} {event}"
    if event == "migration":
        what = f"a net {'gain' if rounded > 0 else 'loss'} of about {abs(rounded):,.0f} people"
    return f" In all, that comes to {what} a year."

"""What was done to make a forecast, and the short notes that its briefing takes from that."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.errors import listing
from xfdens._panel.record import Recipe, recorded, roles_of
from xfdens._panel.roles import Roles
from xfdens._panel.values import is_fertility
from xfdens._report._model_words import COUNT_MODELS
from xfdens._report._region import Region
from xfdens._report._words import step_noun, thinning


@dataclass(frozen=True)
class Story:
    """What was done to make a forecast, and what its page holds."""

    forecast: xr.DataArray
    region: Region
    levels: Sequence[float]
    future: NDArray[Any]
    has_history: bool
    has_whole: bool
    # Which populations have few known deaths, if that is known.
    thin: NDArray[Any] | None

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.forecast)

    @cached_property
    def recipe(self) -> Recipe:
        return recorded(self.forecast).recipe

    @property
    def model(self) -> str:
        return str(self.recipe.options.get("model", "")).partition("(")[0]

    @property
    def settings(self) -> dict[str, str]:
        """The record holds a model's options only in its name, such as "naive(years=5)"."""
        inside = self.recipe.options.get("model", "").partition("(")[2].removesuffix(")")
        return dict(re.findall(r"(\w+)=(.*?)(?=, \w+=|$)", inside))

    @property
    def has_other_areas(self) -> bool:
        # A selection from a forecast was still made with the rest.
        return bool(self.recipe.options.get("areas", len(self.region.areas)) > 1)

    @property
    def subject(self) -> str:
        if is_fertility(self.forecast):
            return "total fertility"
        if not self.roles.is_mortality:
            return f"mean {self.roles.support}"
        age = self.forecast["age"].item(0)
        return f"life expectancy at {f'age {age}' if age else 'birth'}"

    @property
    def thin_note(self) -> str:
        """What the figures of a population with few known deaths do."""
        leans = self.has_other_areas and self.model not in COUNT_MODELS
        return f"rest mostly on the other {self.region.plural}" if leans else "are rough"

    def base_note(self, base: NDArray[Any]) -> str:
        """Why changes are measured from a time before the data's last."""
        later = [t for t in self.recipe.shock_years or [] if (self.roles.label(t) > base).any()]
        return f" (the last normal {step_noun(self.roles)})" if later else ""

    def lacks(self, stride: int, skipped: list[str]) -> list[str]:
        """What the page does not show, and what its author would need to add it."""
        notes, plural = [], self.region.plural
        if not self.levels:
            figures = "life expectancies" if self.roles.is_mortality else "the figure shown"
            why = (
                f"Its bounds are for each {self.roles.support} on its own, and are not {figures}."
                if self.recipe.interval
                else "The future is less certain than one line suggests."
            )
            notes.append(
                f"This forecast is shown with no interval. {why} An interval needs simulated "
                "futures."
            )
        if not self.has_history:
            notes.append("The forecast came with no history, so the page shows no changes.")
        if self.region.areas[1:] and self.roles.is_mortality and not self.has_whole:
            notes.append(
                f"The {plural} are not compared with their whole, since the page was not given "
                "how many people live in each."
            )
        if skipped:
            notes.append(f"There is no forecast where the data was faulty: {listing(skipped)}.")
        return [*notes, *thinning(stride, step_noun(self.roles))]

"""The briefing's prose: what a forecast assumed, in sentences that an official could read aloud."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._panel.cause_labels import has_causes
from xfdens._panel.errors import listing
from xfdens._panel.record import Recipe, recorded, roles_of
from xfdens._panel.roles import Roles
from xfdens._panel.values import is_fertility
from xfdens._report._evidence import FEWEST_DEATHS, RECENT_YEARS
from xfdens._report._region import Region
from xfdens._report._words import counted, in_words, source_of, span, step_noun, thinning
from xfdens.models import Pooled

SETTING, ESTIMATE = "a setting", "an estimate"

_PATTERNS = "finds the main patterns of past change, and carries each of them forward"
_FEW_PATTERNS = "carries forward a few patterns of past change"
_ONE_INDEX = "sums up each population's past in one index, and continues its average pace"
_COHORTS = "fits the effects of age, calendar year and year of birth, and carries them forward"
_ONE_TREND = "carries forward the trend of the past"
_SHARED_TREND = "follows a trend that the populations share, so that they do not drift far apart"
_MODELS = {
    "pooled": (
        "the pooled model",
        "follows one trend that all the populations share, and each one's own distance from it",
    ),
    "naive": ("the no-change model", "assumes that nothing will change"),
    "fm": ("a functional model", _PATTERNS),
    "fmp": ("a functional model", _PATTERNS),
    "lee_carter": ("the Lee-Carter model", _ONE_INDEX),
    "li_lee": ("the Li-Lee model", _SHARED_TREND),
    "product_ratio": ("the product-ratio model", _SHARED_TREND),
    "factor_model": ("a factor model", _FEW_PATTERNS),
    "two_stage_fpca": ("a two-stage functional model", _FEW_PATTERNS),
    "max_entropy": (
        "the maximum-entropy model",
        "carries forward the mean, the spread and the shape of each distribution",
    ),
}
# These are fitted to each population's counts as they are.
_COUNT_MODELS = {
    "poisson_lee_carter": ("the Poisson Lee-Carter model", _ONE_INDEX),
    "cbd": (
        "the Cairns-Blake-Dowd model",
        "carries forward the level of old-age mortality, and how fast it rises with age",
    ),
    "apc": ("the age-period-cohort model", _COHORTS),
    "m7": ("the M7 model", _COHORTS),
    "plat": ("Plat's model", _COHORTS),
}
FERTILITY_TREND = (
    "The number of children a woman has follows its recent trend for a few years, and then moves "
    "slowly back toward its usual level."
)
_CAUSES = (
    "Deaths from all causes together were forecast first, and then shared among the causes. "
    "A gap is shared among the causes by the differences in their death rates at each "
    "age. It says what people died of, as that was recorded, and not why."
)
# The settings that have sentences of their own.
_TOLD_APART = ("long_term_rate", "years_to_long_term", "neighbours", "covariates")


class Assumption(NamedTuple):
    heading: str
    # `SETTING`, `ESTIMATE`, or nothing for a plain fact.
    kind: str
    text: str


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
        leans = self._has_other_areas and self._model not in _COUNT_MODELS
        return f"rest mostly on the other {self.region.plural}" if leans else "are rough"

    def setting(self, selection: Sequence[str]) -> str:
        areas = [self.region.counted] if self.region.areas[1:] else []
        return " · ".join([*areas, *selection, span(self.future, self.roles)])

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

    def assumptions(self) -> list[Assumption]:
        shows_gaps = self.has_whole and self.has_history
        parts = [
            ("The figure", "", self._figure()),
            ("The data", "", self._data()),
            ("The whole", "", self._whole() if self.has_whole else ""),
            ("Small numbers", ESTIMATE, self._smoothing()),
            (f"Like {self.region.plural}", ESTIMATE, self._leaning()),
            ("Few known deaths", "", self._marks()),
            ("The method", SETTING, self._method()),
            ("The pace of change", ESTIMATE, self._pace()),
            ("The long term", SETTING, self._long_term()),
            ("Causes of death", ESTIMATE, _CAUSES * (shows_gaps and has_causes(self.forecast))),
            ("A what-if", SETTING, self._scaling()),
            (f"Unusual {step_noun(self.roles)}s", SETTING, self._left_out()),
            ("How sure it is", ESTIMATE, self._interval() if self.levels else ""),
        ]
        return [Assumption(*part) for part in parts if part[-1]]

    @property
    def _model(self) -> str:
        return str(self.recipe.options.get("model", "")).partition("(")[0]

    @property
    def _settings(self) -> dict[str, str]:
        """The record holds a model's options only in its name, such as "naive(years=5)"."""
        inside = self.recipe.options.get("model", "").partition("(")[2].removesuffix(")")
        return dict(re.findall(r"(\w+)=(.*?)(?=, \w+=|$)", inside))

    @property
    def _has_other_areas(self) -> bool:
        # A selection from a forecast was still made with the rest.
        return bool(self.recipe.options.get("areas", len(self.region.areas)) > 1)

    def _figure(self) -> str:
        if is_fertility(self.forecast):
            return (
                "Total fertility is how many children a woman would have, on average, if one "
                "year's birth rates held all her life."
            )
        if not self.roles.is_mortality:
            support = self.roles.support
            return f"The whole distribution of {support} was forecast. This page shows its mean."
        return (
            f"{self.subject.capitalize()} is how many more years people would live, on average, if "
            "one year's death rates held for the rest of their lives. It sums up that year, and "
            "does not predict any person's life."
        )

    def _data(self) -> str:
        first, last = self.recipe.options.get("first_year"), self.recipe.origin
        years = f"from {first} to {last}" if first else f"up to {last}"
        region = self.region
        where = f"{region.counted} in {region.name}" if region.name else region.counted
        covers = f" This page covers {where}." if region.areas[1:] else ""
        return (
            f"{source_of(self.forecast)} The data runs {years}, and the forecast from "
            f"{span(self.future, self.roles)}.{covers}"
        )

    def _whole(self) -> str:
        region = self.region
        text = (
            f"“{region.whole}” means the {region.plural} on this page that have a forecast, and no "
            "others. Each counts by its number of people, which is held at the latest that is "
            "known."
        )
        if self.levels:
            text += (
                " A gap to the whole is worked out within each simulated future. A good or a bad "
                "future mostly moves both alike, so a gap can be clear although the two intervals "
                f"overlap. It is called clear if its {self.levels[-1]:g}% interval leaves out zero."
            )
        return text

    def _smoothing(self) -> str:
        if not self.recipe.options.get("from_counts"):
            return ""
        noun, plural = self.region.noun, self.region.plural
        text = "The data are counts of deaths and of people, and small counts vary by chance. "
        if self._model in _COUNT_MODELS:
            text += "The model was fitted to the counts as they are."
        elif self._has_other_areas:
            text += (
                f"So the death rates of each {noun} were smoothed with the help of nearby ages, "
                f"nearby years and the other {plural}. The smaller it is, the more it leans on "
                "the others, so real extremes are understated."
            )
        else:
            text += "So the death rates were smoothed with the help of nearby ages and years."
        if self._model == "pooled":
            text += " Any year or count that was wildly out of line was kept out of the trend."
        if self.has_history:
            text += (
                " The history shown is smoothed, with any holes filled, and can differ from "
                "published figures."
            )
        return text

    def _leaning(self) -> str:
        helps = {
            "neighbours": "its neighbours",
            "covariates": "those that are like it in other measures, which the author supplied",
        }
        if not (used := [words for key, words in helps.items() if key in self._settings]):
            return ""
        return (
            f"The level of each {self.region.noun} leans on {in_words(used)}. How far it does so "
            "is estimated from the data."
        )

    def _marks(self) -> str:
        if self.thin is None or not self.thin.any():
            return ""
        return (
            f"The mark † means that the last {RECENT_YEARS} years of the data hold fewer than "
            f"{FEWEST_DEATHS} known deaths, or that the counts are hidden or missing at the ages "
            f"and years in which most people die. Such figures {self.thin_note}."
        )

    def _method(self) -> str:
        if is_fertility(self.forecast) and self._model != "naive":
            return FERTILITY_TREND
        if (known := (_MODELS | _COUNT_MODELS).get(self._model)) is None:
            return f"The forecast comes from its author's own model, called {self._model}."
        name, story = known
        if self._model in ("pooled", "li_lee", "product_ratio") and not self._has_other_areas:
            story = _ONE_TREND
        changed = [
            f"“{key.replace('_', ' ')}” was set to {value}"
            for key, value in self._settings.items()
            if key not in _TOLD_APART
        ]
        options = f" Among its options, {in_words(changed)}." if changed else ""
        return f"The forecast comes from {name}, which {story}.{options}"

    def _pace(self) -> str:
        is_ours = self._model in _MODELS | _COUNT_MODELS
        if self._model == "naive" or not is_ours or is_fertility(self.forecast):
            return ""
        what = "death rates change" if self.roles.is_mortality else "the distribution changes"
        text = f"How fast {what} is estimated from the past."
        if self._model == "pooled" and self.roles.is_mortality:
            text += " The shorter that past is, the more it leans on the usual pace of mortality."
        return f"{text} No new policy, treatment or other break with the past is foreseen."

    def _long_term(self) -> str:
        if "long_term_rate" not in self._settings:
            return ""
        rate = ast.literal_eval(self._settings["long_term_rate"])
        years = int(self._settings.get("years_to_long_term", Pooled().years_to_long_term))
        pace = (
            in_words([f"{100 * one:g}% at age {age:g}" for age, one in rate])
            if isinstance(rate, tuple)
            else f"{100 * rate:g}% up to age 85, and by less at older ages"
        )
        return (
            f"From {counted(years, 'year')} after the data ends, death rates are assumed to fall "
            f"each year by {pace}. Until then the estimated pace moves toward that."
        )

    def _scaling(self) -> str:
        if (factor := self.recipe.options.get("rates_times")) is None:
            return ""
        by = f"{factor:g}" if isinstance(factor, int | float) else "factors that the author chose"
        return f"After the forecast was made, the death rates on this page were multiplied by {by}."

    def _left_out(self) -> str:
        recipe, noun, sentences = self.recipe, step_noun(self.roles), []
        excluded, shocks = recipe.exclude_years or [], recipe.shock_years or []
        if excluded:
            sentences.append(f"The data for {in_words(excluded)} is neither used nor drawn.")
        if shocks:
            is_pandemic = self.roles.is_mortality and set(shocks) <= set(PANDEMIC)
            sentences.append(
                f"What happened in {in_words(shocks)}{', in the COVID-19 pandemic,' * is_pandemic} "
                "is treated as exceptional, and does not shape the trend."
            )
        if recipe.origin in shocks:
            half_life = recipe.options["shock_half_life"]
            excess = "rise in death rates" if self.roles.is_mortality else "departure from normal"
            sentences.append(
                f"The {excess} seen in {recipe.origin} is assumed to wear off: half of it is left "
                f"after {counted(half_life, noun)}, a quarter after "
                f"{counted(2 * half_life, noun)}, and so on."
            )
        sentences = sentences or [f"No {noun} was left out or treated as exceptional."]
        if self.roles.is_mortality:
            sentences += self._pandemic({*excluded, *shocks})
        return " ".join(sentences)

    def _pandemic(self, left_out: set[Any]) -> list[str]:
        origin = int(self.recipe.origin or 0)
        if origin < PANDEMIC[0] <= self.future[-1]:
            return ["The data ends before the COVID-19 pandemic, and the forecast leaves it out."]
        held = range(self.recipe.options.get("first_year", origin), origin + 1)
        ordinary = [year for year in PANDEMIC if year in held and year not in left_out]
        return [f"The pandemic in {in_words(ordinary)} counts as ordinary."] if ordinary else []

    def _interval(self) -> str:
        recipe, level = self.recipe, self.levels[-1]
        text = (
            f"The forecast is the middle of {self.forecast.sizes['draw']:,} simulated futures, and "
            f"the {level:g}% interval holds {level:g}% of them. The futures are made from the "
            "errors of this method when it was tried on the recent past. They leave out any kind "
            "of event that this past did not hold, such as a new pandemic, and any fault in the "
            "data."
        )
        if recipe.exclude_years or recipe.shock_years:
            text += f" The unusual {step_noun(self.roles)}s above do not widen them either."
        if not recipe.options.get("noise"):
            text += " They are for the underlying level: what is observed will also vary by chance."
        if (tried := recipe.options.get("calibrated_horizon")) == 0:
            text += " With so short a history, their width rests mostly on long national series."
        elif tried:
            last = self.roles.after(self.roles.label(recipe.origin), tried)
            if self.future[-1] > last:
                text += f" After {listing([last[()]])} their width follows a rule, not past errors."
        return text

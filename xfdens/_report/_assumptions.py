"""What a forecast assumed, in sentences that an official could read aloud."""

import ast
from typing import Any, NamedTuple

from xfdens._lifetable.kernels.usual import PANDEMIC
from xfdens._panel.cause_labels import has_causes
from xfdens._panel.errors import listing
from xfdens._panel.values import is_fertility
from xfdens._report._evidence import FEWEST_DEATHS, RECENT_YEARS
from xfdens._report._model_words import COUNT_MODELS, FERTILITY_TREND, MODELS, ONE_TREND
from xfdens._report._story import Story
from xfdens._report._words import counted, in_words, source_of, span, step_noun
from xfdens.models import Pooled

SETTING, ESTIMATE = "a setting", "an estimate"
# The settings that have sentences of their own.
_TOLD_APART = ("long_term_rate", "years_to_long_term", "neighbours", "covariates")


class Assumption(NamedTuple):
    heading: str
    # `SETTING`, `ESTIMATE`, or nothing for a plain fact.
    kind: str
    text: str


def assumptions(story: Story) -> list[Assumption]:
    """Those that apply. A part that has nothing to say gives no text."""
    parts = [
        ("The figure", "", _figure),
        ("The data", "", _data),
        ("The whole", "", _whole),
        ("Small numbers", ESTIMATE, _smoothing),
        (f"Like {story.region.plural}", ESTIMATE, _leaning),
        ("Few known deaths", "", _marks),
        ("The method", SETTING, _method),
        ("The pace of change", ESTIMATE, _pace),
        ("The long term", SETTING, _long_term),
        ("Causes of death", ESTIMATE, _causes),
        ("A what-if", SETTING, _scaling),
        (f"Unusual {step_noun(story.roles)}s", SETTING, _left_out),
        ("How sure it is", ESTIMATE, _interval),
    ]
    return [
        Assumption(heading, kind, text) for heading, kind, tell in parts if (text := tell(story))
    ]


def _figure(story: Story) -> str:
    if is_fertility(story.forecast):
        return (
            "Total fertility is how many children a woman would have, on average, if one "
            "year's birth rates held all her life."
        )
    if not story.roles.is_mortality:
        support = story.roles.support
        return f"The whole distribution of {support} was forecast. This page shows its mean."
    return (
        f"{story.subject.capitalize()} is how many more years people would live, on average, if "
        "one year's death rates held for the rest of their lives. It sums up that year, and "
        "does not predict any person's life."
    )


def _data(story: Story) -> str:
    first, last = story.recipe.options.get("first_year"), story.recipe.origin
    years = f"from {first} to {last}" if first else f"up to {last}"
    region = story.region
    where = f"{region.counted} in {region.name}" if region.name else region.counted
    covers = f" This page covers {where}." if region.areas[1:] else ""
    return (
        f"{source_of(story.forecast)} The data runs {years}, and the forecast from "
        f"{span(story.future, story.roles)}.{covers}"
    )


def _whole(story: Story) -> str:
    if not story.has_whole:
        return ""
    region = story.region
    text = (
        f"“{region.whole}” means the {region.plural} on this page that have a forecast, and no "
        "others. Each counts by its number of people, which is held at the latest that is "
        "known."
    )
    if story.levels:
        text += (
            " A gap to the whole is worked out within each simulated future. A good or a bad "
            "future mostly moves both alike, so a gap can be clear although the two intervals "
            f"overlap. It is called clear if its {story.levels[-1]:g}% interval leaves out zero."
        )
    return text


def _smoothing(story: Story) -> str:
    if not story.recipe.options.get("from_counts"):
        return ""
    noun, plural = story.region.noun, story.region.plural
    text = "The data are counts of deaths and of people, and small counts vary by chance. "
    if story.model in COUNT_MODELS:
        text += "The model was fitted to the counts as they are."
    elif story.has_other_areas:
        text += (
            f"So the death rates of each {noun} were smoothed with the help of nearby ages, "
            f"nearby years and the other {plural}. The smaller it is, the more it leans on "
            "the others, so real extremes are understated."
        )
    else:
        text += "So the death rates were smoothed with the help of nearby ages and years."
    if story.model == "pooled":
        text += " Any year or count that was wildly out of line was kept out of the trend."
    if story.has_history:
        text += (
            " The history shown is smoothed, with any holes filled, and can differ from "
            "published figures."
        )
    return text


def _leaning(story: Story) -> str:
    helps = {
        "neighbours": "its neighbours",
        "covariates": "those that are like it in other measures, which the author supplied",
    }
    if not (used := [words for key, words in helps.items() if key in story.settings]):
        return ""
    return (
        f"The level of each {story.region.noun} leans on {in_words(used)}. How far it does so "
        "is estimated from the data."
    )


def _marks(story: Story) -> str:
    if story.thin is None or not story.thin.any():
        return ""
    return (
        f"The mark † means that the last {RECENT_YEARS} years of the data hold fewer than "
        f"{FEWEST_DEATHS} known deaths, or that the counts are hidden or missing at the ages "
        f"and years in which most people die. Such figures {story.thin_note}."
    )


def _method(story: Story) -> str:
    if is_fertility(story.forecast) and story.model != "naive":
        return FERTILITY_TREND
    if (known := (MODELS | COUNT_MODELS).get(story.model)) is None:
        return f"The forecast comes from its author's own model, called {story.model}."
    name, doing = known
    if story.model in ("pooled", "li_lee", "product_ratio") and not story.has_other_areas:
        doing = ONE_TREND
    changed = [
        f"“{key.replace('_', ' ')}” was set to {value}"
        for key, value in story.settings.items()
        if key not in _TOLD_APART
    ]
    options = f" Among its options, {in_words(changed)}." if changed else ""
    return f"The forecast comes from {name}, which {doing}.{options}"


def _pace(story: Story) -> str:
    is_ours = story.model in MODELS | COUNT_MODELS
    if story.model == "naive" or not is_ours or is_fertility(story.forecast):
        return ""
    what = "death rates change" if story.roles.is_mortality else "the distribution changes"
    text = f"How fast {what} is estimated from the past."
    if story.model == "pooled" and story.roles.is_mortality:
        text += " The shorter that past is, the more it leans on the usual pace of mortality."
    return f"{text} No new policy, treatment or other break with the past is foreseen."


def _long_term(story: Story) -> str:
    if "long_term_rate" not in story.settings:
        return ""
    rate = ast.literal_eval(story.settings["long_term_rate"])
    years = int(story.settings.get("years_to_long_term", Pooled().years_to_long_term))
    pace = (
        in_words([f"{100 * one:g}% at age {age:g}" for age, one in rate])
        if isinstance(rate, tuple)
        else f"{100 * rate:g}% up to age 85, and by less at older ages"
    )
    return (
        f"From {counted(years, 'year')} after the data ends, death rates are assumed to fall "
        f"each year by {pace}. Until then the estimated pace moves toward that."
    )


def _causes(story: Story) -> str:
    if not (story.has_whole and has_causes(story.forecast)):
        return ""
    text = (
        "Deaths from all causes together were forecast first, and then shared among the causes. "
        "A gap is shared among the causes by the differences in their death rates at each "
        "age. It says what people died of, as that was recorded, and not why."
    )
    if story.levels:
        text += " When they were tried on the past, intervals by cause were somewhat too narrow."
    return text


def _scaling(story: Story) -> str:
    if (factor := story.recipe.options.get("rates_times")) is None:
        return ""
    by = f"{factor:g}" if isinstance(factor, int | float) else "factors that the author chose"
    return f"After the forecast was made, the death rates on this page were multiplied by {by}."


def _left_out(story: Story) -> str:
    recipe, noun, sentences = story.recipe, step_noun(story.roles), []
    excluded, shocks = recipe.exclude_years or [], recipe.shock_years or []
    if excluded:
        sentences.append(f"The data for {in_words(excluded)} is neither used nor drawn.")
    if shocks:
        is_pandemic = story.roles.is_mortality and set(shocks) <= set(PANDEMIC)
        sentences.append(
            f"What happened in {in_words(shocks)}{', in the COVID-19 pandemic,' * is_pandemic} "
            "is treated as exceptional, and does not shape the trend."
        )
    if recipe.origin in shocks:
        half_life = recipe.options["shock_half_life"]
        excess = "rise in death rates" if story.roles.is_mortality else "departure from normal"
        sentences.append(
            f"The {excess} seen in {recipe.origin} is assumed to wear off: half of it is left "
            f"after {counted(half_life, noun)}, a quarter after "
            f"{counted(2 * half_life, noun)}, and so on."
        )
    sentences = sentences or [f"No {noun} was left out or treated as exceptional."]
    if story.roles.is_mortality:
        sentences += _pandemic(story, {*excluded, *shocks})
    return " ".join(sentences)


def _pandemic(story: Story, left_out: set[Any]) -> list[str]:
    origin = int(story.recipe.origin or 0)
    if origin < PANDEMIC[0] <= story.future[-1]:
        return ["The data ends before the COVID-19 pandemic, and the forecast leaves it out."]
    held = range(story.recipe.options.get("first_year", origin), origin + 1)
    ordinary = [year for year in PANDEMIC if year in held and year not in left_out]
    return [f"The pandemic in {in_words(ordinary)} counts as ordinary."] if ordinary else []


def _interval(story: Story) -> str:
    if not story.levels:
        return ""
    recipe, level = story.recipe, story.levels[-1]
    text = (
        f"The forecast is the middle of {story.forecast.sizes['draw']:,} simulated futures, and "
        f"the {level:g}% interval holds {level:g}% of them. The futures are made from the "
        "errors of this method when it was tried on the recent past. They leave out any kind "
        "of event that this past did not hold, such as a new pandemic, and any fault in the "
        "data."
    )
    if recipe.exclude_years or recipe.shock_years:
        text += f" The unusual {step_noun(story.roles)}s above do not widen them either."
    if not recipe.options.get("noise"):
        text += " They are for the underlying level: what is observed will also vary by chance."
    if (tried := recipe.options.get("calibrated_horizon")) == 0:
        text += " With so short a history, their width rests mostly on long national series."
    elif tried:
        last = story.roles.after(story.roles.label(recipe.origin), tried)
        if story.future[-1] > last:
            text += f" After {listing([last[()]])} their width follows a rule, not past errors."
    return text

"""The text of a flag as the value of an option."""

import ast
import dataclasses
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from xfdens._panel.errors import FdensError
from xfdens._panel.roles import Roles
from xfdens.models._lookup import default_name, resolve
from xfdens.models._skeleton import Forecaster


def words(values: list[str] | None) -> list[str]:
    """A flag's values, whether spaces or commas separate them. Brackets keep their commas."""
    found = (re.split(r",(?![^(\[]*[)\]])", value) for value in values or [])
    return [word for each in found for word in each if word]


def years(flag: str, values: list[str] | None) -> list[int]:
    found: list[int] = []
    for word in words(values):
        span = re.fullmatch(r"(\d{1,4})(?:[-:](\d{1,4}))?", word)
        if span is None or int(span[2] or span[1]) < int(span[1]):
            raise FdensError(f"{flag} takes years such as 2020 or 2020-2021, not {word!r}.")
        found += range(int(span[1]), int(span[2] or span[1]) + 1)
    return found


def times(flag: str, values: list[str] | None, roles: Roles) -> list[Any]:
    """Years, or the dates of a panel that has those."""
    return years(flag, values) if roles.unit is None else words(values)


def shocks(values: list[str] | None, roles: Roles) -> str | list[Any]:
    match words(values) or ["pandemic"]:
        case ["pandemic" | "auto" as rule]:
            return rule
        case ["none"]:
            return []
    return times("--shock-years", values, roles)


def levels(values: list[str] | None) -> list[float]:
    try:
        return [int(word) if word.isdigit() else float(word) for word in words(values)]
    except ValueError:
        raise FdensError(f"--level takes percentages such as 80 95, not {values}.") from None


def pairs(flag: str, settings: list[str]) -> dict[str, str]:
    if malformed := [setting for setting in settings if "=" not in setting]:
        raise FdensError(f"{flag} takes settings of the form name=value, not {malformed[0]!r}.")
    return dict(setting.split("=", 1) for setting in settings)


def table(path: Path | None, columns: str) -> pd.DataFrame | None:
    """A flag's CSV file by area. `columns` says what it needs beside the areas."""
    try:
        return None if path is None else pd.read_csv(path)
    except ValueError as error:
        raise FdensError(
            f"{path} cannot be read ({error}). Give a CSV file in UTF-8, with a column of the "
            f"areas and {columns}."
        ) from None


def default_model(given: Namespace) -> str:
    return "fm" if getattr(given, "as_published", False) else default_name(_model_flags(given))


def models(texts: list[str], given: Namespace, places: dict[str, Any]) -> list[Forecaster]:
    """The models that `name:option=value` stands for, each with the flags that it has a use for."""
    flags, found = _model_flags(given) | places, []
    # Shapes also give a briefing its map.
    used = {"neighbours"} if given.command == "forecast" and given.report else set()
    for text in texts:
        name, *settings = text.split(":")
        own = {key: _value(value) for key, value in pairs("--model", settings).items()}
        named: Any = resolve(name)
        shared = {field.name for field in dataclasses.fields(named)} & flags.keys()
        used |= shared
        found.append(resolve(name, {key: flags[key] for key in shared} | own))
    if unused := sorted(flags.keys() - used):
        flag = "shapes" if unused[0] == "neighbours" else unused[0].replace("_", "-")
        raise FdensError(
            f"--{flag} is not an option of {' or '.join(texts)}. Choose "
            "another --model, or leave it out."
        )
    return found


def _model_flags(given: Namespace) -> dict[str, Any]:
    names = ("years_to_long_term", "jump_off", "transform", "alpha")
    flags = {name: getattr(given, name) for name in names if getattr(given, name) is not None}
    if given.ages is not None:
        ages = years("--ages", [given.ages])
        flags["ages"] = ages[0], ages[-1]
    if len(rates := words(given.long_term_rate)) == 1 and "=" not in rates[0]:
        flags["long_term_rate"] = _value(rates[0])
    elif rates:
        by_age = pairs("--long-term-rate", rates).items()
        flags["long_term_rate"] = {_value(age): _value(rate) for age, rate in by_age}
    return flags


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def factors(text: str) -> float | dict[str, float]:
    """One factor for all deaths, or one for each of some causes, whose names may hold commas."""
    named = re.findall(r"\s*([^=]+?)\s*=([^,]*)(?:,|$)", text)
    try:
        if named and "=" in text.rsplit(",", 1)[-1]:
            return {cause: float(factor) for cause, factor in named}
        return float(text)
    except ValueError:
        raise FdensError(
            f"--scale-rates takes a number, or causes as in cancer=0.8,flu=0, and not {text!r}."
        ) from None

"""The command line's flags."""

import argparse
import ast
import re
from importlib.metadata import version
from pathlib import Path

from xfdens._panel.errors import FdensError
from xfdens.models import Model
from xfdens.models._lookup import NAMED, resolve

_MODEL_HELP = f"{', '.join(NAMED)}; options follow a colon, as in fm:components=6"


def parser() -> argparse.ArgumentParser:
    # Abbreviated flags would stop working whenever a new flag shared their start.
    top = argparse.ArgumentParser(
        prog="xfdens", description="Forecast the age at death.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"xfdens {version('xfdens')}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "Compare models on a made-up panel; write a forecast and pictures.")
    demo.add_argument("-o", "--output", type=Path, default="demo", metavar="DIR", help="a folder")

    forecast = command("forecast", "Forecast the years after the data.")
    _add_files(forecast, output_required=True)
    forecast.add_argument("--model", default="fm", help=f"{_MODEL_HELP} (default: fm)")
    forecast.add_argument("--include-history", action="store_true", help="keep the observed years")
    _add_fitting(forecast)
    _add_running(forecast)

    backtest = command("backtest", "Score models on the data's own last years.")
    _add_files(backtest, output_required=False)
    backtest.add_argument(
        "--model", "--models", nargs="+", action="extend", help=f"{_MODEL_HELP} (default: fm)"
    )
    backtest.add_argument("--window", default="rolling", help="rolling, expanding or a length")
    backtest.add_argument(
        "--origins", nargs="+", action="extend", metavar="YEAR", help="the last training years"
    )
    backtest.add_argument(
        "--as-published", action="store_true", help="the paper's recipe, which looks ahead"
    )
    backtest.add_argument("--by-horizon", action="store_true", help="print each horizon's scores")
    backtest.add_argument("--report", type=Path, metavar="HTML", help="write an offline explorer")
    _add_fitting(backtest)
    _add_running(backtest)

    convert = command("convert", "Turn life tables, rates or counts into one tidy panel.")
    _add_files(convert, output_required=True)
    _add_running(convert)
    return top


def _add_files(command: argparse.ArgumentParser, output_required: bool) -> None:
    add = command.add_argument
    add("source", nargs="+", type=Path, help="files or folders that xfdens.read takes")
    add("-o", "--output", type=Path, required=output_required, help="a .nc, .zarr or .csv path")
    add = command.add_argument_group("reading").add_argument
    add("--state", action="append", help="select a state, or name one that the file does not")
    add("--sex", action="append", help="select a sex, or name one that the file does not")
    add("--column", action="append", default=[], metavar="ROLE=NAME", help="such as age=Alter")
    add("--measure", help="what the values are where nothing says, such as qx or mx")
    add("--join", default="exact", help="inner takes the years and ages that all files share")
    add("--years", metavar="FIRST-LAST", help="use only these years, such as 1970-2019")


def _add_fitting(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("fitting").add_argument
    add("--horizon", type=int, default=10, metavar="H", help="years ahead (default: 10)")
    add("--exclude-years", nargs="+", action="extend", metavar="YEAR", help="such as 2020-2021")
    add("--level", nargs="+", action="extend", metavar="PERCENT", help="add intervals: 80 95")
    add("--kind", choices=["pointwise", "uniform"], help="of intervals (default: pointwise)")
    add("--errors", choices=["raise", "skip"], default="raise", help="for a faulty population")


def _add_running(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("running")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="start N local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a running dask cluster")
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")


def words(values: list[str] | None) -> list[str]:
    """A flag's values, whether spaces or commas separate them."""
    return [word for value in values or [] for word in value.split(",") if word]


def years(flag: str, values: list[str] | None) -> list[int]:
    found: list[int] = []
    for word in words(values):
        span = re.fullmatch(r"(\d{1,4})(?:[-:](\d{1,4}))?", word)
        if span is None or int(span[2] or span[1]) < int(span[1]):
            raise FdensError(f"{flag} takes years such as 2020 or 2020-2021, not {word!r}.")
        found += range(int(span[1]), int(span[2] or span[1]) + 1)
    return found


def levels(values: list[str] | None) -> list[float]:
    try:
        return [int(word) if word.isdigit() else float(word) for word in words(values)]
    except ValueError:
        raise FdensError(f"--level takes percentages such as 80 95, not {values}.") from None


def model(text: str) -> Model:
    """The model that `name:option=value:option=value` stands for."""
    name, *settings = text.split(":")
    return resolve(name, {key: _value(value) for key, value in pairs("--model", settings).items()})


def pairs(flag: str, settings: list[str]) -> dict[str, str]:
    if malformed := [setting for setting in settings if "=" not in setting]:
        raise FdensError(f"{flag} takes settings of the form name=value, not {malformed[0]!r}.")
    return dict(setting.split("=", 1) for setting in settings)


def _value(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text

"""The command line's flags."""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from xfdens._evaluation.metrics import METRICS
from xfdens.models._lookup import NAMED

_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_ERRORS_HELP = "skip leaves faulty populations out"
_SHOCKS_HELP = "years whose excess fades, auto or none (default: pandemic, which is 2020-2022)"
_MODEL_HELP = f"{', '.join(NAMED)}; options follow a colon, as in fm:components=6 (default: pooled)"


def parser() -> argparse.ArgumentParser:
    # Abbreviated flags would stop working whenever a new flag shared their start.
    top = argparse.ArgumentParser(
        prog="xfdens",
        description="Forecast the age at death, or other densities.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"xfdens {version('xfdens')}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "Try each job on made-up data; write pictures and reports.")
    demo.add_argument("-o", "--output", type=Path, default="demo", metavar="DIR", help="a folder")

    forecast = command("forecast", "Forecast the years after the data.")
    _add_files(forecast)
    forecast.add_argument("--model", help=_MODEL_HELP)
    forecast.add_argument("--include-history", action="store_true", help="keep the observed years")
    add = _add_report(forecast, "briefing")
    add("--population", type=Path, metavar="CSV", help="people, to give life tables a whole")
    _add_fitting(forecast)
    _add_places(forecast)
    _add_tables(forecast)
    _add_running(forecast)

    backtest = command("backtest", "Score models on the data's own last years.")
    _add_files(backtest)
    backtest.add_argument("--model", "--models", **_SEVERAL, help=_MODEL_HELP)
    backtest.add_argument("--window", default="rolling", help="rolling, expanding or a length")
    backtest.add_argument("--origins", **_SEVERAL, metavar="YEAR", help="the last training years")
    backtest.add_argument(
        "--as-published", action="store_true", help="the paper's recipe, which looks ahead"
    )
    backtest.add_argument("--by-horizon", action="store_true", help="print each horizon's scores")
    _add_report(backtest, "explorer")
    backtest.add_argument(
        "--metrics", "--metric", **_SEVERAL, help=f"among {', '.join(METRICS)} (default: kld jsd)"
    )
    backtest.add_argument(
        "--compare", nargs="?", const="", metavar="MODEL", help="test against it, or the first"
    )
    _add_fitting(backtest)
    _add_places(backtest)
    _add_running(backtest)

    convert = command("convert", "Turn life tables, rates or counts into one tidy panel.")
    _add_files(convert, output_required=True)
    kinds = convert.add_mutually_exclusive_group()
    kinds.add_argument("--smooth", action="store_true", help="write tables with no noise or holes")
    kinds.add_argument("--counts", action="store_true", help="write deaths and exposures")
    convert.add_argument("--level", **_SEVERAL, metavar="PERCENT", help="with --smooth, intervals")
    convert.add_argument("--errors", choices=["raise", "skip"], default="raise", help=_ERRORS_HELP)
    _add_places(convert)
    _add_tables(convert)
    _add_running(convert)

    _add_projecting(command("project", "Project a population from its people, deaths and births."))
    return top


def _add_projecting(command: argparse.ArgumentParser) -> None:
    add: Callable[..., object] = command.add_argument
    add("source", nargs="+", type=Path, help="people, deaths and births; or one .nc of them all")
    add("-o", "--output", type=Path, help=".nc, .zarr, .csv or .xlsx")
    add = _add_reading(command)
    add("--december", action="store_true", help="the people were counted on 31 December")
    add = command.add_argument_group("projecting").add_argument
    add("--horizon", type=int, default=10, metavar="H", help="years ahead (default: 10)")
    add("--level", **_SEVERAL, metavar="PERCENT", help="add intervals: 80 95")
    add("--draws", type=int, help="paths behind them (default: 1000); alone, .nc gets the paths")
    add("--seed", type=int, default=0, help="of those paths (default: 0)")
    add("--scale-rates", type=float, metavar="FACTOR", help="multiply every death rate")
    add("--fertility", type=float, metavar="TOTAL", help="children per woman, such as 1.6")
    add("--migration", type=float, metavar="N", help="net migrants a year; 0 closes the borders")
    add = _add_report(command, "briefing")
    add("--shapes", type=Path, metavar="FILE", help="the areas' borders, for a map")
    _add_running(command)


def _add_files(command: argparse.ArgumentParser, output_required: bool = False) -> None:
    add: Callable[..., object] = command.add_argument
    add("source", nargs="+", type=Path, help="files or folders that xfdens.read takes")
    add("-o", "--output", type=Path, required=output_required, help=".nc, .zarr, .csv or .xlsx")
    add = _add_reading(command)
    add("--sex", action="append", help="select a sex, or name one that the file does not")
    add("--measure", help="what the values are where nothing says, such as qx or mx")
    add("--join", help="exact, inner or outer (default: exact, and outer for counts)")
    add("--year", type=int, help="the year of a table that names none")
    add("--per", type=float, help="what rates or probabilities are per, such as 1000")


def _add_reading(command: argparse.ArgumentParser) -> Callable[..., object]:
    add = command.add_argument_group("reading").add_argument
    add("--state", action="append", help="select a state, or name one that the file does not")
    add("--column", action="append", default=[], metavar="ROLE=NAME", help="such as age=Alter")
    add("--years", metavar="FIRST-LAST", help="use only these years, such as 1970-2019")
    add("--sexes", **_SEVERAL, metavar="CODE=SEX", help="such as 1=male 2=female")
    add("--encoding", help="of text that is not UTF-8, UTF-16 or cp1252, such as shift_jis")
    return add


def _add_report(command: argparse.ArgumentParser, page: str) -> Callable[..., object]:
    add = command.add_argument_group(f"the {page}").add_argument
    add("--report", type=Path, metavar="HTML", help=f"write an offline {page}")
    add("--title", help="its heading")
    add("--source", dest="credit", metavar="TEXT", help="who published the data")
    return add


def _add_fitting(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("fitting").add_argument
    add("--horizon", type=int, default=10, metavar="H", help="years ahead (default: 10)")
    add("--exclude-years", **_SEVERAL, metavar="YEAR", help="such as 2020-2021")
    add("--level", **_SEVERAL, metavar="PERCENT", help="add intervals: 80 95")
    add("--kind", choices=["pointwise", "uniform"], help="of intervals (default: pointwise)")
    add("--errors", choices=["raise", "skip", "fill"], default="raise", help=_ERRORS_HELP)
    add("--shock-years", **_SEVERAL, metavar="YEAR", help=_SHOCKS_HELP)
    add("--shock-half-life", type=float, default=1.0, metavar="YEARS", help="(default: 1)")
    add = command.add_argument_group("options of the models that have them").add_argument
    add("--long-term-rate", **_SEVERAL, metavar="RATE", help="0.015, or 65=0.015 90=0.01")
    add("--years-to-long-term", type=int, metavar="N", help="when that rate is reached")
    add("--jump-off", choices=["fitted", "observed"], help="the rates that a forecast starts from")
    add("--ages", metavar="FIRST-LAST", help="the ages that a count model is fitted to")
    add("--transform", help="clr, cdf or alpha")
    add("--alpha", type=float, help="the power of the alpha transform")


def _add_places(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("places").add_argument
    add("--shapes", type=Path, metavar="FILE", help="the areas' borders, for neighbours and a map")
    add("--covariates", type=Path, metavar="CSV", help="numbers by area, such as deprivation")


def _add_tables(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("life tables").add_argument
    add("--write", **_SEVERAL, metavar="COLUMN", help="such as qx ex, in place of dx")
    add("--basis", choices=["period", "cohort"], default="period", help="of those columns")
    add("--total", action="store_true", help="from counts, add all the areas together as one more")
    add("--ungroup", nargs="?", type=int, const=110, metavar="AGE", help="single ages up to AGE")
    add("--scale-rates", metavar="FACTOR", help="of every death rate, or as in cancer=0.8,flu=0")
    add("--draws", type=int, default=1000, help="the paths behind their bounds (default: 1000)")
    add("--seed", type=int, default=0, help="of those paths (default: 0)")


def _add_running(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("running")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="start N local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a running dask cluster")
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")

"""The `xfdens` command."""

import io
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from xfdens._cli import commands, demo, project
from xfdens._cli.arguments import parser
from xfdens._panel.errors import FdensError, FdensWarning
from xfdens._panel.runner import PROGRESS_SWITCH

_COMMANDS = {
    "demo": demo.run,
    "forecast": commands.forecast,
    "backtest": commands.backtest,
    "convert": commands.convert,
    "project": project.run,
}
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A console's code page may lack a letter of a path or a label.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    try:
        with _plain_warnings(), _terminate_as_interrupt(), _quietly(arguments):
            _COMMANDS[arguments.command](arguments)
    except (FdensError, OSError, MemoryError) as error:
        hint = " On the command line that is xfdens convert --smooth." * ("smooth()" in str(error))
        print(f"xfdens: error: {str(error) or 'out of memory'}{hint}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xfdens: interrupted. No file is left half written.", file=sys.stderr)
        return _INTERRUPTED
    return 0


@contextmanager
def _plain_warnings() -> Iterator[None]:
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        # A command may fit twice, for a forecast and for its paths.
        if str(message) not in said:
            said.add(str(message))
            print(f"xfdens: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", FdensWarning)
        # Advice on chunks and graphs is for whoever chose them, which here is not the user.
        warnings.filterwarnings("ignore", "The specified chunks separate|Sending large graph")
        warnings.showwarning = show
        yield


@contextmanager
def _quietly(arguments: Namespace) -> Iterator[None]:
    hides = getattr(arguments, "quiet", False) and PROGRESS_SWITCH not in os.environ
    if hides:
        os.environ[PROGRESS_SWITCH] = "0"
    try:
        yield
    finally:
        if hides:
            del os.environ[PROGRESS_SWITCH]


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """A job scheduler's SIGTERM then cleans up drafts and workers, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)

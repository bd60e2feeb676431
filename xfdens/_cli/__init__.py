"""The `xfdens` command."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from xfdens._cli import commands, demo
from xfdens._cli.arguments import parser
from xfdens._panel.errors import FdensError, FdensWarning

_COMMANDS = {
    "demo": demo.run,
    "forecast": commands.forecast,
    "backtest": commands.backtest,
    "convert": commands.convert,
}
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = parser().parse_args(argv)
    try:
        with _plain_warnings(), _terminate_as_interrupt():
            _COMMANDS[arguments.command](arguments)
    except (FdensError, OSError, MemoryError) as error:
        print(f"xfdens: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xfdens: interrupted. No file is left half written.", file=sys.stderr)
        return _INTERRUPTED
    return 0


@contextmanager
def _plain_warnings() -> Iterator[None]:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"xfdens: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", FdensWarning)
        # Advice on chunks and graphs is for whoever chose them, which here is not the user.
        warnings.filterwarnings("ignore", "The specified chunks separate|Sending large graph")
        warnings.showwarning = show
        yield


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

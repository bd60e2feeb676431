"""The loader of the ARIMA kernel, on a stand-in that compiles at once."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xfdens

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs POSIX")]

TINY_KERNEL = """
from xfdens._panel.kernels.lanes import WIDTH, entry
@entry()
def forecast_rows():
    return WIDTH
"""
# Four threads race to the first use, and must all get the same kernel.
FIRST_USE = """
from concurrent.futures import ThreadPoolExecutor
from xfdens._timeseries.kernels.arima import kernel
with ThreadPoolExecutor(4) as pool:
    (compiled,) = set(pool.map(lambda _: kernel(), range(4)))
print(compiled(), "loaded" if compiled.stats.cache_hits else "compiled")
"""


class Install:
    """A copy of the package with nowhere to cache in its own folder.

    A file stands where the folder would go, because permissions do not stop root.
    """

    def __init__(self, root):
        self.root, self.home = root, root / "home"
        source, caches = Path(xfdens.__file__).parent, shutil.ignore_patterns("__pycache__")
        package = shutil.copytree(source, root / "xfdens", ignore=caches)
        self.kernel = package / "_timeseries/kernels/arima"
        (self.kernel / "automatic.py").write_text(TINY_KERNEL)
        (self.kernel / "__pycache__").touch()

    def start(self, stderr=subprocess.PIPE, **variables):
        unset = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "XFDENS_PROGRESS")
        environment = {name: value for name, value in os.environ.items() if name not in unset}
        environment |= {"HOME": str(self.home)} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True}
        command = [sys.executable, "-c", FIRST_USE]
        return subprocess.Popen(command, cwd=self.root, env=environment, **pipes)

    def run(self, **options):
        return finish(self.start(**options))

    def run_in_terminal(self):
        """All that a terminal is shown."""
        screen, terminal = os.openpty()
        self.run(stderr=terminal)
        os.write(terminal, b"$")
        shown = b""
        while not shown.endswith(b"$"):
            shown += os.read(screen, 4096)
        os.close(terminal)
        os.close(screen)
        return shown.decode().removesuffix("$")


def finish(process):
    output, messages = process.communicate()
    assert process.returncode == 0, messages
    return output.strip(), messages


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_two_cold_processes_in_a_read_only_install_quietly_leave_a_sound_cache(install):
    for output, messages in map(finish, [install.start(), install.start()]):
        assert (output.split()[0], messages) == ("16", "")
    assert install.run() == ("16 loaded", "")


def test_a_terminal_is_told_of_compiling_only_when_it_happens(install):
    assert install.run_in_terminal().count("compiling") == 1
    assert install.run_in_terminal() == ""


def test_neither_a_stale_cache_nor_a_damaged_one_is_used(install, tmp_path):
    chosen = {"NUMBA_CACHE_DIR": str(tmp_path / "chosen")}
    assert install.run(**chosen) == ("16 compiled", "")
    lanes = install.root / "xfdens/_panel/kernels/lanes.py"
    lanes.write_text(lanes.read_text() + "WIDTH = 3\n")
    assert install.run(**chosen) == ("3 compiled", "")
    for file in (tmp_path / "chosen").rglob("*.nb?"):
        file.write_bytes(b"damaged")
    output, messages = install.run(**chosen)
    assert output == "3 compiled"
    assert "Set NUMBA_CACHE_DIR" in messages


def test_it_runs_with_nowhere_to_cache_and_says_so(install):
    install.home.touch()
    output, messages = install.run()
    assert output == "16 compiled"
    assert "Set NUMBA_CACHE_DIR" in messages

"""Programs written against a release keep working, so every public name is pinned."""

import argparse
import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import xarray as xr

import xfdens
from xfdens._cli.arguments import parser

PINNED = Path(__file__).with_name("public_interface.txt")


def bare(function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature(parameters))


def methods(accessor):
    return {name: getattr(accessor, name) for name in dir(accessor) if not name.startswith("_")}


def interface():
    for module in (xfdens, xfdens.models, xfdens.datasets):
        for name in sorted(module.__all__):
            item = getattr(module, name)
            has_signature = inspect.isfunction(item) or dataclasses.is_dataclass(item)
            yield f"{module.__name__}.{name}{bare(item) if has_signature else ''}"
    accessor = xr.DataArray().fdens
    for prefix, owner in ((".fdens", accessor), (".fdens.plot", accessor.plot)):
        for name, method in methods(owner).items():
            yield f"{prefix}.{name}{bare(method) if callable(method) else ''}"
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions[1:]:
            flags = " ".join(action.option_strings) or action.dest
            yield f"xfdens {name} {flags} = {action.default}"


def test_the_public_interface_is_pinned():
    assert list(interface()) == PINNED.read_text().splitlines()


def test_each_method_is_a_public_function():
    for name, method in methods(xr.Dataset().fdens).items():
        if name != "plot":
            assert method.__wrapped__ is getattr(xfdens, name)


def test_importing_loads_no_heavy_library():
    script = (
        "import sys, xarray; before = set(sys.modules); import xfdens; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    added = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert set(added.stdout.split()) - sys.stdlib_module_names <= {"xfdens", "numpy"}

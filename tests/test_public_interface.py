"""The public names: a pin, so that no signature or flag changes unseen, and how they load."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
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


def test_type_checkers_and_tab_completion_see_the_names_that_load():
    typed = {
        name.asname: getattr(importlib.import_module(node.module), name.name)
        for node in ast.walk(ast.parse(inspect.getsource(xfdens)))
        if isinstance(node, ast.ImportFrom)
        for name in node.names
        if name.asname and not name.asname.startswith("_")
    }
    assert typed == {name: getattr(xfdens, name) for name in dir(xfdens) if name[0] != "_"}
    with pytest.raises(AttributeError, match="forcast"):
        _ = xfdens.forcast


def modules_loaded_by(code):
    script = (
        f"import sys, xarray; before = set(sys.modules); {code}; print(*set(sys.modules) - before)"
    )
    names = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    return {name for name in names if name.split(".")[0] not in sys.stdlib_module_names}


def test_importing_loads_only_the_accessor():
    assert modules_loaded_by("import xfdens") == {"xfdens", "xfdens._accessor"}


def test_looking_up_every_name_loads_no_heavy_library():
    loaded = modules_loaded_by("from xfdens import *; xarray.Dataset().fdens.plot.fan")
    assert {name.split(".")[0] for name in loaded} <= {"xfdens", "numpy"}

"""A user's own mobility law: how a case names it, and how it is found."""

import importlib
import os
import runpy
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cottrell.case.quoting import quoted
from cottrell.errors import CaseError
from cottrell.notes import announce

_Law = Callable[..., Any]
_KEY = "material.mobility"


def law_reference(value: object) -> str | _Law:
    if callable(value) or isinstance(value, str) and all(value.rpartition(":")):
        return value
    raise ValueError(f'{quoted(value)} names no function; write "file.py:function" or "module:function"')


def name_of_law(law: str | _Law) -> str:
    if isinstance(law, str):
        return law
    return f"{getattr(law, '__module__', '?')}:{getattr(law, '__qualname__', type(law).__name__)}"


def _note_on(home: str, is_file: bool) -> str:
    """Runs nothing: to find a module inside a package, Python would import the package."""
    if is_file:
        if not os.path.isfile(home):
            raise CaseError(_KEY, f"{home} does not exist; the path counts from the case file's folder")
        return f"{_KEY} runs the Python file {home}"
    package = home.partition(".")[0]
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    elif spec := package and find_spec(package):
        origin = spec.origin or ", ".join(spec.submodule_search_locations or ())
    else:
        raise CaseError(_KEY, f'there is no module "{home}"; install it, or name a file, as in "laws.py:function"')
    return f"{_KEY} runs the Python module {home}" + f", from {origin}" * bool(origin)


def load_law(reference: str | _Law | None, folder: Path, notes: list[str]) -> tuple[_Law | None, str | _Law | None]:
    """The function, and a reference to it that holds from any folder. It says what it runs, first and in `notes`."""
    if not isinstance(reference, str):
        return reference, reference
    home, _, name = reference.rpartition(":")
    is_file = home.endswith(".py")
    home = str((folder / home).resolve()) if is_file else home
    notes.append(_note_on(home, is_file))
    announce(notes[-1])
    try:
        names = runpy.run_path(home) if is_file else vars(importlib.import_module(home))
    except (Exception, SystemExit) as error:  # the user's code may raise anything, and its author needs to see what
        raise CaseError(_KEY, f"{home} fails when it is run ({type(error).__name__}: {error}); mend it") from None
    if not callable(names.get(name)):
        raise CaseError(_KEY, f'{home} has no function "{name}"; define it at the top level there')
    return names[name], f"{home}:{name}"

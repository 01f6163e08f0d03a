"""A user's own mobility law: how a case names it, and how it is found."""

import importlib
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cottrell.errors import CaseError

_Law = Callable[..., Any]


def law_reference(value: object) -> str | _Law:
    if callable(value) or isinstance(value, str) and all(value.rpartition(":")):
        return value
    raise ValueError(f'{value!r} names no function; write "file.py:function" or "module:function"')


def name_of_law(law: str | _Law) -> str:
    if isinstance(law, str):
        return law
    return f"{getattr(law, '__module__', '?')}:{getattr(law, '__qualname__', type(law).__name__)}"


def load_law(reference: str | _Law | None, folder: Path) -> tuple[_Law | None, str | _Law | None]:
    """The function, and a reference to it that holds from any folder."""
    if not isinstance(reference, str):
        return reference, reference
    home, _, name = reference.rpartition(":")
    is_file = home.endswith(".py")
    home = str((folder / home).resolve()) if is_file else home
    try:
        names = runpy.run_path(home) if is_file else vars(importlib.import_module(home))
    except Exception as error:  # the user's code may raise anything
        raise CaseError(
            "material.mobility", f"{home} cannot be loaded ({type(error).__name__}: {error}); mend it, or its path"
        ) from None
    if not callable(names.get(name)):
        raise CaseError("material.mobility", f'{home} has no function "{name}"; define it at the top level there')
    return names[name], f"{home}:{name}"

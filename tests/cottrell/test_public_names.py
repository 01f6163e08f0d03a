"""Whatever a release offered must still be offered. data/public_names.json is `offered()` of release d5f54b9."""

import dataclasses
import inspect
import json
from pathlib import Path

import typer.main

import cottrell
from cottrell.cli import app
from cottrell.simulation import Forces, Stresses


def arguments(function):
    """Name, kind and default of each, in their order."""
    given = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for each in given
        if not each.name.startswith("_")
    ]


def offered():
    names = {}
    for name, thing in [
        *((name, getattr(cottrell, name)) for name in cottrell.__all__),
        ("Forces", Forces),
        ("Stresses", Stresses),
    ]:
        if hasattr(thing, "model_fields"):
            for key, field in thing.model_fields.items():
                names[f"{name}.{key}"] = [["required" if field.is_required() else repr(field.default)]]
        elif inspect.isclass(thing):
            names[name] = arguments(thing) if inspect.isfunction(thing.__init__) else []
            for key, member in vars(thing).items():
                if not key.startswith("_"):
                    names[f"{name}.{key}"] = arguments(member) if inspect.isfunction(member) else []
            for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ():
                names[f"{name}.{field.name}"] = []
        else:
            names[name] = arguments(thing)
    for name, command in typer.main.get_command(app).commands.items():
        names[f"cottrell {name}"] = []
        names |= {f"cottrell {name} {flag}": [] for each in command.params for flag in each.opts if flag[0] == "-"}
    return names


def test_every_released_name_keeps_its_arguments_and_new_ones_are_optional():
    released, now = json.loads((Path(__file__).parent / "data/public_names.json").read_text()), offered()
    assert len(released) > 200
    for name, given in released.items():
        assert name in now and now[name][: len(given)] == given, name
        assert all(added[-1] != "required" for added in now[name][len(given) :]), name
    assert not [
        key
        for key in now.keys() - released.keys()
        if now[key] == [["required"]] and f"{key.split('.')[0]}." in str(released)
    ]

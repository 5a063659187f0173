"""Describes what doaflow offers to programs. `python tests/release/surface.py` prints it, for a release to store."""

import dataclasses
import enum
import importlib
import inspect
import json

import typer
from pydantic import BaseModel

PACKAGES = ("dsp", "runtime", "blocks", "sim_sources", "display", "flowgraphs", "cli")
# These are not in any `__all__`, but the manual of 0.1.0 names them.
DOCUMENTED = {
    "dsp.preprocess": ("covariance", "smooth", "forward_backward", "real_transform"),
    "dsp.likelihood": ("refine", "make_model"),
}


def arguments(function):
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in parameters
    ]


def members(kind):
    """Methods with their arguments, and None for other attributes."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("doaflow")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    found = {name: inspect.getattr_static(kind, name) for name in sorted(names)}
    return {
        name: arguments(getattr(kind, name)) if inspect.isfunction(each) or isinstance(each, classmethod) else None
        for name, each in found.items()
    }


def describe(thing):
    if not callable(thing):
        return {"value": thing}
    if not inspect.isclass(thing):
        return {"arguments": arguments(thing)}
    if issubclass(thing, enum.Enum):
        return {"values": {each.name: each.value for each in thing}}
    if issubclass(thing, BaseException):
        return {"values": {base.__name__: True for base in thing.__mro__}}
    if issubclass(thing, BaseModel):
        settings = {name: repr(field.default) for name, field in thing.model_fields.items()}
        required = sorted(name for name, field in thing.model_fields.items() if field.is_required())
        tunable = dict.fromkeys(getattr(thing, "tunable", ()), True)
        return {"settings": settings, "required": required, "values": tunable, "members": members(thing)}
    frozen = {"frozen": thing.__dataclass_params__.frozen} if dataclasses.is_dataclass(thing) else {}
    return {"arguments": arguments(thing), "members": members(thing), "values": frozen}


def library():
    modules = {name: importlib.import_module(f"doaflow.{name}") for name in (*PACKAGES, *DOCUMENTED)}
    return {
        f"{name}.{each}": describe(getattr(module, each))
        for name, module in modules.items()
        for each in DOCUMENTED.get(name) or module.__all__
    }


def commands():
    from doaflow.cli.app import app

    group = typer.main.get_command(app)
    return {
        name: {
            flag if flag.startswith("-") else "ARGUMENT": {
                "required": bool(each.required),
                "takes_value": not getattr(each, "is_flag", False),
                "repeats": bool(each.multiple or each.nargs == -1),
            }
            for each in command.params
            for flag in each.opts
        }
        for name, command in {"": group, **group.commands}.items()
    }


if __name__ == "__main__":
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in library().items()]
    flags = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in commands().items()]
    print('{"library": {\n' + ",\n".join(lines) + '\n},\n"commands": {\n' + ",\n".join(flags) + "\n}}")

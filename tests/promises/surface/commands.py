"""The commands, with their flags and arguments."""

import os
from pathlib import Path

import typer
from platformdirs import user_data_path

COUNTS_OF_PROCESSES = ("--workers", "--concurrency")


def describe_commands(app):
    return {"spillnet": _describe_command(typer.main.get_command(app))}


def _describe_command(command):
    item = {name: _describe_command(inner) for name, inner in getattr(command, "commands", {}).items()}
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for position, argument in enumerate(arguments, 1):
        item[f"argument {position}"] = {"name": argument.name} | _describe_parameter(argument)
    for option in (parameter for parameter in command.params if parameter not in arguments):
        for flag in (*option.opts, *option.secondary_opts):
            item[f"flag {flag}"] = _describe_parameter(option)
    return item


def _describe_parameter(parameter):
    kind = parameter.type
    facts = {
        "takes": type(kind).__name__.removeprefix("Typer").removesuffix("ParamType").removesuffix("Range").lower(),
        "repeats": parameter.multiple or parameter.nargs == -1 or None,
        "required": parameter.required or None,
        "default": None if parameter.required else _default(parameter),
        "minimum": getattr(kind, "min", None),
        "maximum": getattr(kind, "max", None),
        "choices": [str(choice) for choice in getattr(kind, "choices", ())] or None,
    }
    return {name: value for name, value in facts.items() if value is not None}


def _default(parameter):
    """In words where it depends on the machine."""
    default = parameter.default
    if isinstance(default, Path) and default.is_relative_to(user_data_path()):
        return f"{default.relative_to(user_data_path())} in the user's data folder"
    if parameter.opts[0] in COUNTS_OF_PROCESSES and default == len(os.sched_getaffinity(0)):
        return "the number of cores"
    return str(default)

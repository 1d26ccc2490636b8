"""What programs can rely on: each function's parameters, and each command's arguments and flags."""

import inspect

import typer

import imatlas
from imatlas.cli import application


def functions():
    public = {name: getattr(imatlas, name) for name in imatlas.__all__}
    return {
        name: {
            each.name: _parameter(position, each)
            for position, each in enumerate(inspect.signature(f).parameters.values())
        }
        for name, f in public.items()
        if inspect.isfunction(f)
    }


def _parameter(position, parameter):
    default = "required" if parameter.default is parameter.empty else repr(parameter.default)
    return f"{'keyword' if parameter.kind == parameter.KEYWORD_ONLY else position} {default}"


def commands(group=None, words=""):
    found = {}
    for name, command in (group or typer.main.get_command(application())).commands.items():
        if hasattr(command, "commands"):
            found |= commands(command, f"{name} ")
        else:
            found[words + name] = {" ".join(each.opts): _flag(each) for each in command.params}
    return found


def _flag(parameter):
    repeated = "repeated " * (parameter.multiple or parameter.nargs != 1)
    return f"{repeated}{'required' if parameter.required else parameter.default}"

"""A command's declaration, as the function that Typer reads."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import MISSING, Field, fields
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from typer import Argument, Option

from ..commands.declaring import Command, flags_of, help_of, is_positional
from ..options import ShapeInput
from .running import run

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_JSON = Annotated[bool, Option("--json", help="Print the result as JSON on stdout.")]


def callback(workflow: str, declaration: type[Command]) -> Callable[..., None]:
    """It runs the public function that is named `workflow`."""
    common = {field.name for field in fields(Command)}
    in_order = sorted(fields(declaration), key=lambda field: (field.kw_only is True, field.name in common))

    def call(*, json: bool, **arguments: Any) -> None:
        for field in in_order:
            if (parse := help_of(field).parse) and arguments[field.name] is not None:
                arguments[field.name] = parse(arguments[field.name])
        run(workflow, arguments, as_json=json)

    json = inspect.Parameter("json", _KEYWORD, default=False, annotation=_JSON)
    call.__signature__ = inspect.Signature([*map(_parameter, in_order), json])  # type: ignore[attr-defined]
    call.__annotations__ = {}
    call.__doc__ = declaration.__doc__
    return call


def _parameter(field: Field[Any]) -> inspect.Parameter:
    shown = help_of(field)
    if is_positional(field):
        marker = Argument(help=shown.text)
    else:
        marker = Option(*flags_of(field), help=shown.text, metavar=shown.metavar)
    typed = shown.typed or _as_typed(get_args(field.type)[0])
    default = inspect.Parameter.empty if shown.required or field.default is MISSING else field.default
    return inspect.Parameter(field.name, _KEYWORD, default=default, annotation=Annotated[typed, marker])


def _as_typed(kind: Any) -> Any:
    """A sequence is a repeated word, and whatever Python may give as an object is a path."""
    if kind in (bool, int, float, str) or get_origin(kind) is Literal:
        return kind
    if get_origin(kind) is Sequence:
        return list[_as_typed(get_args(kind)[0])]  # type: ignore[misc]
    choices = [choice for choice in get_args(kind) if choice is not type(None)]
    if len(choices) == 1:
        return _as_typed(choices[0])
    repeated = [choice for choice in choices if get_origin(choice) is Sequence and choice not in get_args(ShapeInput)]
    return _as_typed(repeated[0]) if repeated else Path

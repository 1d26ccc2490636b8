"""A command's declaration, as the function that Typer reads."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from typer import Argument, Option

from ..commands.declaring import Command, flags_of, help_of, is_positional, is_required
from ..options import ImageInput, ShapeInput, TableInput
from .running import run

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_JSON = Annotated[bool, Option("--json")]
_WORDS = {bool: "", int: "N", float: "NUMBER", str: "NAME"}


def callback(workflow: str, declaration: type[Command]) -> Callable[..., None]:
    """It runs the public function that is named `workflow`."""
    in_order = ordered_fields(declaration)

    def call(*, json: bool, **arguments: Any) -> None:
        for field in in_order:
            if (parse := help_of(field).parse) and arguments[field.name] is not None:
                arguments[field.name] = parse(arguments[field.name])
        run(workflow, arguments, as_json=json)

    json = inspect.Parameter("json", _KEYWORD, default=False, annotation=_JSON)
    call.__signature__ = inspect.Signature([*map(_parameter, in_order), json])  # type: ignore[attr-defined]
    call.__annotations__ = {}
    return call


def ordered_fields(declaration: type[Command]) -> list[Field[Any]]:
    """The arguments first, and last the options that every command has."""
    common = {field.name for field in fields(Command)}
    return sorted(fields(declaration), key=lambda field: (field.kw_only is True, field.name in common))


def placeholder(field: Field[Any]) -> str:
    """The word for what to give, which is empty for a switch."""
    typed, named = _typed(field), help_of(field).metavar
    is_repeated = get_origin(typed) is list
    if is_positional(field):
        return (named or field.name.upper()) + "..." * is_repeated
    one = get_args(typed)[0] if is_repeated else typed
    if get_origin(one) is Literal:
        return "|".join(get_args(one))
    return named or _WORDS.get(one, _word_for_file(get_args(field.type)[0]))


def _word_for_file(kind: Any) -> str:
    choices = set(get_args(kind)) - {type(None)}
    for word, union in ("IMAGE", ImageInput), ("TABLE", TableInput):
        if choices in (set(get_args(union)), {Sequence[union]}):  # type: ignore[valid-type]
            return word
    return "FILE"


def _parameter(field: Field[Any]) -> inspect.Parameter:
    marker = Argument(metavar=placeholder(field)) if is_positional(field) else Option(*flags_of(field))
    default = inspect.Parameter.empty if is_required(field) else field.default
    return inspect.Parameter(field.name, _KEYWORD, default=default, annotation=Annotated[_typed(field), marker])


def _typed(field: Field[Any]) -> Any:
    return help_of(field).typed or _as_typed(get_args(field.type)[0])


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

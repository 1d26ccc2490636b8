"""The text of `--help`, from the declarations. Typer's own names Python's types, and differs between its releases."""

import shutil
import textwrap
from collections.abc import Iterable
from dataclasses import Field
from typing import Any, NamedTuple

from typer.core import TyperCommand, TyperGroup

from ..commands import COMMANDS, GROUPS
from ..commands.declaring import Topic, flags_of, help_of, is_positional, is_required
from .guide import EXAMPLES, FIRST_STEPS, JOBS, PURPOSE, Example
from .parameters import ordered_fields, placeholder

_NARROWEST, _WIDEST = 60, 100  # columns
_OPTION_COLUMN, _COMMAND_COLUMN = 28, 20  # where their descriptions start
_GLUE = "\N{NO-BREAK SPACE}"  # textwrap does not break a line at it


class _Entry(NamedTuple):
    term: str
    description: str


_HELP = _Entry("--help", "Show this help.")
_JSON = _Entry("--json", "Print the result as JSON on stdout.")
_VERSION = _Entry("--version", "Show the version.")


class HelpedCommand(TyperCommand):
    def get_usage(self, ctx: Any) -> str:
        return _usage(_words_of(ctx))

    def get_help(self, ctx: Any) -> str:
        return _command_help(_words_of(ctx))


class HelpedGroup(TyperGroup):
    def get_usage(self, ctx: Any) -> str:
        return " ".join(f"Usage: imatlas {_words_of(ctx)} COMMAND ...".split())

    def get_help(self, ctx: Any) -> str:
        group = _words_of(ctx)
        blocks = _group_help(group) if group else _overview()
        more = " ".join(f"imatlas {group} COMMAND --help".split())
        return "\n\n".join([self.get_usage(ctx), *blocks, _wrapped(f"For options and examples: {more}")])


def _words_of(context: Any) -> str:
    """Those after the program's name, such as "curves match"."""
    return f"{_words_of(context.parent)} {context.info_name}".strip() if context.parent else ""


def _overview() -> list[str]:
    jobs = [_listed(job, map(_command_entry, commands), _COMMAND_COLUMN) for job, commands in JOBS.items()]
    options = _listed("Options", [_VERSION, _HELP], _COMMAND_COLUMN)
    return [_wrapped(PURPOSE), _examples("Where to start", FIRST_STEPS), *jobs, options]


def _group_help(group: str) -> list[str]:
    entries = [_command_entry(words) for words in COMMANDS if words.startswith(f"{group} ")]
    return [_wrapped(GROUPS[group]), _listed("Commands", entries, _COMMAND_COLUMN)]


def _command_entry(words: str) -> _Entry:
    first_sentence = _summary(words).partition(". ")[0]
    return _Entry(words, first_sentence.removesuffix(".") + ".")


def _summary(words: str) -> str:
    return " ".join((COMMANDS[words].__doc__ or "").split())


def _command_help(words: str) -> str:
    entries: dict[Topic, list[_Entry]] = {topic: [] for topic in Topic}
    for field in ordered_fields(COMMANDS[words]):
        entries[Topic.REQUIRED if is_required(field) else help_of(field).under].append(_field_entry(field))
    entries[Topic.RUNNING] += [_JSON, _HELP]
    topics = [_listed(topic.value, own, _OPTION_COLUMN) for topic, own in entries.items() if own]
    return "\n\n".join([_usage(words), _wrapped(_summary(words)), _examples("For example", EXAMPLES[words]), *topics])


def _usage(words: str) -> str:
    required = [field for field in ordered_fields(COMMANDS[words]) if is_required(field)]
    parts = [_term(field, _flags(field)[:1]).replace(" ", _GLUE) for field in required]
    start = f"Usage: imatlas {words} "
    return _wrapped(" ".join([*parts, "[OPTIONS]"]), start)


def _flags(field: Field[Any]) -> list[str]:
    """The shortest first."""
    return [] if is_positional(field) else sorted(flags_of(field), key=len)


def _term(field: Field[Any], flags: list[str]) -> str:
    return f"{', '.join(flags)} {placeholder(field)}".strip()


def _field_entry(field: Field[Any]) -> _Entry:
    text, default = help_of(field).text, field.default
    if not (is_required(field) or default is None or default is False):
        text += f" [default: {f'{default:g}' if isinstance(default, float) else default}]"
    return _Entry(_term(field, _flags(field)), " ".join(text.split()).replace("[default: ", f"[default:{_GLUE}"))


def _listed(heading: str, entries: Iterable[_Entry], column: int) -> str:
    lines = [f"{heading}:"]
    for term, description in entries:
        start = f"  {term}  ".ljust(column)
        if len(start) > column:
            lines.append(start.rstrip())
            start = " " * column
        lines.append(_wrapped(description, start))
    return "\n".join(lines)


def _examples(heading: str, examples: Iterable[Example]) -> str:
    """They can be pasted into a shell, so a line is never broken."""
    return "\n".join([f"{heading}:", *(f"  # {purpose}\n  {line}" for purpose, line in examples)])


def _wrapped(text: str, start: str = "") -> str:
    width = min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST) - 1
    indent = " " * len(start)
    filled = textwrap.fill(
        text, width, initial_indent=start, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )
    return filled.replace(_GLUE, " ")

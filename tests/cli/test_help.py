import re
import shlex

import pytest
import typer

from imatlas.cli import application, parameters
from imatlas.cli.guide import EXAMPLES, FIRST_STEPS
from imatlas.cli.spreading import spread_labels
from imatlas.commands import COMMANDS, GROUPS


@pytest.fixture
def help_of(capsys, monkeypatch):
    def shown(command, columns=80):
        monkeypatch.setenv("COLUMNS", str(columns))
        words = [*command.split(), "--help"]
        application(words)(words, standalone_mode=False)
        return capsys.readouterr().out

    return shown


@pytest.mark.parametrize("command", ["", *GROUPS, *COMMANDS])
def test_help_is_plain_words_within_80_columns(help_of, command):
    text = help_of(command)
    assert text.startswith(f"Usage: imatlas {command}")
    assert not re.search(r"[<>{}\x1b\xa0]|\b(str|int|float|Path|None|False|TEXT|INTEGER|FLOAT)\b|list\[", text)
    assert max(map(len, text.splitlines())) < 80


@pytest.mark.parametrize("command", COMMANDS)
def test_help_lists_each_flag_once_and_says_what_it_takes(help_of, command):
    parser = typer.main.get_command(application(command.split()))
    for word in command.split():
        parser = parser.commands[word]
    terms = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)( \S+)?", help_of(command), re.MULTILINE)
    listed = [(flag, bool(value)) for flags, value in terms for flag in flags.split(", ")]
    known = [(flag, not each.is_flag) for each in parser.params for flag in each.opts if flag.startswith("-")]
    assert sorted(listed) == sorted([*known, ("--help", False)])


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_examples_are_accepted(help_of, command, monkeypatch):
    made = []
    monkeypatch.setattr(parameters, "run", lambda name, given, **_: made.append((name.replace("_", " "), given)))
    for line in re.findall("^  imatlas (.*)", help_of(command), re.MULTILINE):
        words = shlex.split(line)
        application(words)(spread_labels(words), standalone_mode=False)
    assert len(made) == len(EXAMPLES.get(command, FIRST_STEPS)) > 0
    for name, given in made:
        assert name == command or not command
        COMMANDS[name](**given).check()


def test_the_overview_lists_every_command_once(help_of):
    assert sorted(re.findall(r"^  ([a-z]+(?: [a-z]+)?)  +[A-Z]", help_of(""), re.MULTILINE)) == sorted(COMMANDS)


def test_options_stand_under_their_headings_with_their_defaults(help_of):
    blocks = {block.partition(":")[0]: " ".join(block.split()) for block in help_of("build", 60).split("\n\n")}
    assert "-o, --output DIR" in blocks["Required"]
    assert "--resolution MM" in blocks["The template"]
    assert "--preset fast|default|accurate Speed against accuracy. [default: default]" in blocks["Matching"]

"""The `imatlas` command: parse arguments, call a workflow, print."""

import ctypes
import gc
import os
import sys
import warnings
from collections.abc import Collection
from typing import Annotated, NoReturn

import typer

from .. import __version__
from ..commands import COMMANDS, GROUPS
from ..errors import DoubtfulResultError, InputError, SubjectError
from ..jobs.forking import allow_forking
from .help import HelpedCommand, HelpedGroup
from .parameters import callback
from .repeats import printer
from .spreading import spread_labels
from .streams import end_stdout, spell_what_cannot_be_encoded


def application(typed: Collection[str] | None = None) -> typer.Typer:
    """Given the `typed` words, only the commands among them get their options, which saves a fifth of `--help`."""
    app = typer.Typer(
        cls=HelpedGroup,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_overview)
    groups = {"": app}
    for name in GROUPS:
        groups[name] = typer.Typer(name=name, cls=HelpedGroup, no_args_is_help=True, rich_markup_mode=None)
        app.add_typer(groups[name], name=name)
    for words, declaration in COMMANDS.items():
        group, _, name = words.rpartition(" ")
        if typed is None or name in typed:
            groups[group].command(name, cls=HelpedCommand)(callback(words.replace(" ", "_"), declaration))
        else:
            groups[group].command(name)(lambda: None)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"imatlas {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True)] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    """Exits with 2 on bad input, 1 when the work fails, 3 on a doubtful result under --strict, and 130 on Ctrl-C."""
    spell_what_cannot_be_encoded()
    warnings.showwarning = printer.show
    # imatlas has its own threads, and BLAS's would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_freed_memory()
    allow_forking()
    try:
        application(sys.argv[1:])(spread_labels(sys.argv[1:]), prog_name="imatlas")
    except InputError as error:
        _stop(f"error: {error}", 2)
    except DoubtfulResultError as error:
        _stop(f"error: {error}", 3)
    except SubjectError as error:
        _stop(f"error: {error}", 1)
    except OSError as error:
        _stop(f"error: {error}. Mend that and run the same command again; finished work is kept.", 1)
    except MemoryError:
        _stop("error: out of memory. Use fewer --jobs, a coarser --resolution, or a larger machine.", 1)
    except SystemExit as stop:
        if stop.code == 130:
            _stop("Stopped. Run the same command again to carry on; finished work is kept.", 130)
        end_stdout()
        gc.freeze()  # the system frees memory faster than a last collection does
        raise


def _keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and clearing it again for the next costs a tenth of a run."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_max, arena_max = -1, -4, -8
        for parameter, value in (trim_threshold, 2**30), (mmap_max, 0), (arena_max, 1):
            mallopt(parameter, value)


def _stop(message: str, code: int) -> NoReturn:
    sys.stdout.flush()
    print(message, file=sys.stderr, flush=True)
    # Threads may still be in the middle of a subject. Their files are atomic, so there is no need to wait.
    os._exit(code)

"""Call a command's function, and print what it returns."""

import functools
import gc
import json
import sys
from typing import Any

from ..errors import DoubtfulResultError
from .repeats import printer
from .streams import stdout_diverted


def run(workflow: str, arguments: dict[str, Any], *, as_json: bool) -> None:
    try:
        with stdout_diverted(), printer.summing_up():
            result = _loaded(workflow)(**arguments)
    except DoubtfulResultError as error:
        _print(error.result, workflow, arguments, as_json)
        raise
    _print(result, workflow, arguments, as_json)


def _print(result: Any, workflow: str, arguments: dict[str, Any], as_json: bool) -> None:
    is_folder = hasattr(result, "summary")
    output, summary = (result.folder, result.summary) if is_folder else (arguments["output"], {})
    if as_json:
        print(json.dumps({"output": str(output), **summary}))
    elif not arguments["quiet"]:
        for name, value in summary.items():
            if name not in ("doubts", "notes"):  # they were given as warnings
                print(f"{name.replace('_', ' ')}: {_shown(value)}")
        report = (output.parent if workflow == "pga" else output) / "report.html"
        print(f"Wrote {output}" + (f". Open {report}" if is_folder and report.exists() else ""))


@functools.cache
def _loaded(workflow: str) -> Any:
    """Imports are most of a short command's time, and no thread can share them."""
    # The modules live until exit, so collecting garbage among them is wasted, now and then.
    gc.disable()
    # Wherever dask is installed, pyFFTW would spend a second loading it, for an interface that no command uses.
    hidden = sys.modules.setdefault("dask", None) is None  # type: ignore[arg-type]
    try:
        import imatlas

        return getattr(imatlas, workflow)
    finally:
        if hidden:
            del sys.modules["dask"]
        gc.freeze()
        gc.enable()


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)

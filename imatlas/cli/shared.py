"""The options that several commands have, and how a result is printed."""

import functools
import gc
import json as json_text
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .. import options
from ..errors import DoubtfulResultError

Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Preset = Annotated[options.Preset, Option(help="Speed against accuracy.")]
Metric = Annotated[
    options.Metric,
    Option(help="'auto' suits any two contrasts; or local correlation, squared differences or mutual information."),
]
Linear = Annotated[options.Linear, Option(help="The alignment before the deformation.")]
LinearOnly = Annotated[bool, Option("--linear-only", help="Stop after the linear stage: no deformation.")]
Refine = Annotated[
    int, Option(metavar="N", help="Compose N further small velocities onto the first, for a closer fit of the cortex.")
]
Strict = Annotated[bool, Option("--strict", help="Exit with 3 if the result is doubtful. It is still written.")]
Stiffness = Annotated[float, Option(help="Above 1 for smoother deformations, below 1 for a closer fit.")]
ChannelWeights = Annotated[
    list[float] | None, Option("--channel-weight", help="Once for each channel, the main image first.")
]
CurveWeight = Annotated[float, Option(help="How much curves and landmarks count beside the images.")]
N4 = Annotated[bool, Option("--n4", help="Correct the bias field first.")]
MatchHistograms = Annotated[bool, Option("--match-histograms", help="Match the intensity histograms first.")]
Atlas = Annotated[Path, Argument(help="An atlas folder.")]
By = Annotated[str, Option(metavar="COLUMN", help="The column to test: two groups, or numbers.")]
Covariates = Annotated[
    list[str] | None, Option("--covariate", metavar="COLUMN", help="A column to adjust for; repeatable.")
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Threads = Annotated[
    int | None, Option(help="Threads on this machine, or for each task on a cluster.  [default: every core]")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON on stdout.")]


def run(workflow: str, arguments: dict[str, Any]) -> None:
    """Call the public function of that name with a command's arguments, and print what it returns."""
    as_json = arguments.pop("json")
    try:
        result = _loaded(workflow)(**arguments)
    except DoubtfulResultError as error:
        _print(error.result, workflow, arguments, as_json)
        raise
    _print(result, workflow, arguments, as_json)


def _print(result: Any, workflow: str, arguments: dict[str, Any], as_json: bool) -> None:
    is_folder = hasattr(result, "summary")
    output, summary = (result.folder, result.summary) if is_folder else (arguments["output"], {})
    if as_json:
        print(json_text.dumps({"output": str(output), **summary}))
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

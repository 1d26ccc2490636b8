from pathlib import Path
from typing import Annotated

from typer import Option

from . import shared


def demo(
    output: shared.Output = Path("demo-atlas"),
    subjects: Annotated[int, Option(help="How many to simulate.")] = 8,
    resolution: Annotated[float, Option(help="Their voxel size in mm.")] = 1.0,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Build an atlas from a cohort simulated from the MNI152 brain."""
    shared.run("demo", locals())

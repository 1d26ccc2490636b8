"""The demo: simulate a cohort and build its atlas."""

from pathlib import Path

from ..atlas.folder import REPORT
from ..errors import InputError
from ..io.files import PathLike, check_output_folder, write_record
from ..options import check_positive
from ..progress import log
from ..report import page
from .build import build
from .common import running
from .pga import pga
from .result import Result
from .simulation import simulate_cohort

_RECORD = "demo.json"
_NOTICE = "This cohort is simulated: each subject is the MNI152 brain under a random deformation. No one was scanned."


def demo(
    output: PathLike = "demo-atlas",
    *,
    subjects: int = 8,
    resolution: float = 1.0,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Simulate a cohort in `output`/cohort, and build its atlas and modes in `output`/atlas, which is the result."""
    check_positive("resolution", resolution)
    if subjects < 3 or not 0.5 <= resolution <= 8:
        raise InputError("The demo needs at least 3 subjects, and a resolution from 0.5 to 8 mm.")
    folder = Path(output)
    check_output_folder(folder, _RECORD)
    with running(threads, quiet):
        log.info(_NOTICE)
        write_record(folder / _RECORD, {"notice": _NOTICE})
        table = simulate_cohort(folder / "cohort", subjects, resolution)
        result = build(table, folder / "atlas")
        pga(result, table=table, by="age")
        page.put_section(
            result.folder / REPORT,
            "simulated",
            page.section("simulated", "Simulated data", page.paragraph(_NOTICE, "note")),
            first=True,
        )
    return result

"""The demo: simulate a cohort and build its atlas."""

from pathlib import Path

from ..commands import Demo
from ..io.files import REPORT, check_output_folder, write_record, write_text
from ..objects.atlas import Atlas
from ..progress import log
from ..report import page
from .build import build
from .common import workflow
from .pga import pga
from .simulation import LABEL_NAMES, simulate_cohort

_RECORD = "demo.json"
_NOTICE = "This cohort is simulated: each subject is the MNI152 brain under a random deformation. No one was scanned."


@workflow(Demo)
def demo(command: Demo) -> Atlas:
    """Simulate a cohort in `output`/cohort, and build its atlas and modes in `output`/atlas, which is the result."""
    folder = Path(command.output)
    check_output_folder(folder, _RECORD)
    log.info(_NOTICE)
    write_record(folder / _RECORD, {"notice": _NOTICE})
    table = simulate_cohort(folder / "cohort", command.subjects, command.resolution)
    write_text(table.with_name("README.txt"), f"{_NOTICE}\n")
    names = table.with_name(LABEL_NAMES)  # an earlier version's cohort has none
    atlas = build(table, folder / "atlas", label_names=names if names.exists() else None)
    pga(atlas, table=table, by="age")
    notice = page.section("simulated", "Simulated data", page.paragraph(_NOTICE, "note"))
    page.put_sections(atlas.folder / REPORT, {"simulated": notice}, first=True)
    return atlas

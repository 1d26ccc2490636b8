"""The first reference: what the first round registers to."""

from dataclasses import replace

import numpy as np

from ..io.images import ImageSource
from ..io.subject import read_subject
from ..progress import log
from ..registration.scan import Scan, prepare
from . import steps
from .runner import Runner
from .space import upright
from .standard import rigid_to_standard
from .state import Template, load_scan
from .workspace import load

MEDOID = "medoid"


def first_template(runner: Runner, reference: ImageSource | None) -> Template:
    """`reference` is None for a typical subject, "medoid", a subject's id, or an image."""
    scan = _reference_scan(runner, reference)
    if runner.job.averaging.symmetric:
        if runner.job.averaging.align_to:
            # The plane of symmetry is chosen here, so it must be the standard's already.
            scan = replace(scan, grid=scan.grid.moved(rigid_to_standard(runner.job, scan, np.eye(4), None)))
        return Template(*upright(scan, runner.job.tuning), [])
    return Template(scan, None, [])


def _reference_scan(runner: Runner, reference: ImageSource | None) -> Scan:
    ids = [subject.id for subject in runner.subjects]
    scans = [runner.job.workspace.path("inputs", "scan", id) for id in ids]
    if reference is None:
        traits = np.array([load(path, "traits")["traits"] for path in scans])
        chosen = int(np.abs(traits - np.median(traits, axis=0)).sum(1).argmin())
    elif not isinstance(reference, str) or reference not in (*ids, MEDOID):
        return prepare(read_subject([reference], None).channels, n4=runner.job.tuning.n4)
    elif reference in ids:
        chosen = ids.index(reference)
    else:
        distances = runner.each("Finding the medoid", steps.distance_to_others, "inputs", "distance", ids)
        chosen = int(np.argmin([load(path)["energy"] for path in distances]))
    log.info(f"First reference: {ids[chosen]}")
    return load_scan(scans[chosen])

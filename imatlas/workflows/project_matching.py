"""The two kinds of newcomer that `project` matches to a template: scans and shapes."""

import warnings
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from ..atlas.images.newcomer import Route
from ..atlas.shapes.newcomer import ShapeRoute
from ..cohort.images import Subject
from ..cohort.shapes import read_usable
from ..curves.pairing import paired
from ..diffeo.transform import Mapping
from ..errors import InputError, InputWarning
from ..geometry import Image, Shape
from ..io.files import existing_file
from ..io.images import write_image
from ..io.shapes import read_shape, shape_name
from ..io.subject import SubjectImages, check_comparable, read_subject
from ..options import Metric
from ..progress import log
from ..registration.attempts import Problem
from ..registration.pair import warped
from ..registration.quality import quality
from ..registration.scan import Scan, prepare
from ..registration.verdict import mask_doubts
from ..report.projection import scan_sections
from ..report.shape_projection import shape_sections
from ..report.stages import before_and_after
from ..stats.tangent import anatomy
from ..store.atlas_folder import TEMPLATE, ImageAtlas, StoredAtlas, domain_of
from ..store.atlas_record import ShapeAtlasRecord
from ..store.model_folder import has_model
from ..store.shape_match import write_shape_match
from ..store.spaces import Space
from ..store.transform_folder import Finding
from ..store.transform_record import TransformRecord, summary_of
from .project_inputs import NewShape
from .remedies import for_an_atlas

_AS_MEMBER = "as_member"
_LEAST_COVERAGE = 0.8  # of the template's anatomy

NewcomerT = TypeVar("NewcomerT", contravariant=True)


@dataclass(frozen=True)
class Matched:
    """`summary` has the verdict and the quality figures, and `sections` are the first of the report.

    `as_member` is the transform folder to compare with the members', if the atlas has a model. `metric` is the
    one that matched a scan.
    """

    name: str
    summary: dict[str, Any]
    sections: list[str]
    as_member: Path
    metric: str | None = None


class Matcher(Protocol[NewcomerT]):
    def check(self, newcomer: NewcomerT, /) -> None:
        """Read it, and refuse it or warn of it. Nothing is kept in memory."""

    def match(self, newcomer: NewcomerT, staging: Path, folder: Path, /) -> Matched:
        """Write its transform folder. The two paths are as in `Finding.write`."""


class ScanMatcher:
    def __init__(self, atlas: ImageAtlas, metric: Metric | None) -> None:
        own = atlas.record.options.tuning
        self._atlas, self._tuning = atlas, replace(own, metric=metric or own.metric, label_weight=None)
        self._template = atlas.scan()
        self._route = Route.of(atlas, self._template, self._tuning) if has_model(atlas) else None

    def check(self, subject: Subject) -> None:
        atlas, expected, given = self._atlas, len(self._tuning.channel_weights), len(subject.channels)
        if given != expected:
            raise InputError(
                f"{atlas.folder} was built from {expected} channels, and {given} were given. "
                "Match them with --channel, or with the columns of a table."
            )
        images = read_subject(subject.channels, subject.mask)
        grids = (str(atlas.folder / TEMPLATE), atlas.grid), (images.name, images.grid)
        check_comparable(grids, aligned=self._tuning.linear == "none")

    def match(self, subject: Subject, staging: Path, folder: Path) -> Matched:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # `check` gave them
            atlas, images = self._atlas, read_subject(subject.channels, subject.mask)
        image, scan = images.channels[0], prepare(images.channels, images.mask, n4=self._tuning.n4)
        match = Problem(self._template, scan, self._tuning, domain_of(atlas.record)).solve()
        transform = match.transform(atlas.grid, images.grid)
        verdict = for_an_atlas(match.verdict).after(mask_doubts(image, images.mask, images.name))
        if self._route and not verdict.doubts:
            verdict = replace(verdict, notes=verdict.notes + _coverage_notes(self._template, transform.forward, images))
        figures = quality(transform, self._template, scan, match.alignment.relation, verdict.agreement)

        moving = Space.of_image(subject.channels[0], image)
        spaces = atlas.space(), moving
        finding = Finding(transform, *spaces, warped(image, transform), figures, verdict, asdict(self._tuning))
        finding.write(staging, folder)
        if labels := atlas.labels():
            write_image(staging / "labels.nii.gz", transform.backward.pull(labels, images.grid, "nearest"))
        deformed, names = not self._tuning.linear_only, ("template", "scan")
        pictures = before_and_after(self._template, scan, transform, deformed=deformed, names=names)
        del transform, finding  # a second pair of warps follows

        # The direct match gives the better labels, but only the members' own way gives scores on their scale.
        if self._route:
            log.info("Going through the atlas's rounds")
            again = self._route.retraced(scan, match).transform(atlas.grid, images.grid)
            its_figures = quality(again, self._template, scan, match.alignment.relation)
            retraced = Finding(again, *spaces, quality=its_figures, options=asdict(self._tuning))
            (staging / _AS_MEMBER).mkdir()
            retraced.write(staging / _AS_MEMBER, folder / _AS_MEMBER)
        sections = scan_sections(atlas, moving, verdict, figures, pictures)
        return Matched(images.name, summary_of(verdict, figures), sections, staging / _AS_MEMBER, verdict.metric)


class ShapeMatcher:
    def __init__(self, atlas: StoredAtlas[ShapeAtlasRecord]) -> None:
        self._atlas, self._file = atlas, existing_file(atlas.folder / atlas.record.shape_file)
        self._route = ShapeRoute.of(atlas, read_shape(self._file))

    def check(self, new: NewShape) -> None:
        name = shape_name(new.source)
        names = f"the template (against {name})", name
        paired(self._route.template, self._read(new), names, self._route.tuning.metric)

    def match(self, new: NewShape, staging: Path, folder: Path) -> Matched:
        route, name = self._route, shape_name(new.source)
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # `check` gave them
            shape = self._read(new)
            match = route.match(shape, name)
        in_template, doubts = match.in_fixed_space(shape), route.doubts(match)
        spaces = self._atlas.space(), Space.of_shape(new.source, shape, match.transform.moving)
        write_shape_match(staging, folder, match, in_template, spaces, route.tuning)
        record = replace(TransformRecord.read(staging), verdict="doubtful" if doubts else "good", doubts=doubts)
        record.write(staging)
        summary = {"verdict": record.verdict, "doubts": list(doubts), "notes": [], **match.quality.figures()}
        return Matched(name, summary, shape_sections(route.template, shape, match, doubts, self._atlas), staging)

    def _read(self, new: NewShape) -> Shape:
        return read_usable([self._file, new.source], self._route.tuning.metric)[1]


def _coverage_notes(template: Scan, to_scan: Mapping, images: SubjectImages) -> tuple[str, ...]:
    inside = anatomy(template)
    field_of_view = Image(np.ones(images.grid.shape, np.uint8), images.grid)
    share = to_scan.pull(field_of_view, inside.grid, "nearest").values[inside.values].mean()
    if share >= _LEAST_COVERAGE:
        return ()
    return (
        f"The scan covers {share:.0%} of the template. What it misses looks ordinary, which lowers its percentile.",
    )

"""The report of `register`, and the verdicts in other reports."""

from collections.abc import Iterable, Sequence

from ..io.images import is_oriented
from ..options import Axis
from ..registration.attempts import Problem
from ..registration.quality import Quality
from ..registration.verdict import Verdict
from ..store.spaces import Space
from . import page
from .methods import SOFTWARE, methods_section, registration_words
from .sides import assumed_sides

_CONTRASTS = {"same": "the same", "similar": "not alike", "other": "different"}


def pair_report(
    fixed: Space, moving: Space, verdict: Verdict, quality: Quality, pictures: Sequence[str], methods: Sequence[str]
) -> str:
    """The page. `methods` are from `pair_words`."""
    names = {"Fixed": fixed.name, "Moving": moving.name}
    sections = [
        verdict_section(verdict),
        assumed_sides([space.name for space in (fixed, moving) if not is_oriented(space.source)]),
        page.section("match", "Before and after", page.facts(names), *pictures),
        transform_section(quality, "Volume, moving over fixed"),
        methods_section(*methods),
    ]
    return page.whole_page(f"{moving.name} onto {fixed.name}", sections)


def pair_words(problem: Problem, verdict: Verdict, *, masked: bool, axis: Axis | None) -> list[str]:
    """What guides only the deformation goes unsaid where there is none."""
    tuning, is_started = problem.tuning, problem.initial is not None
    first = f"The moving scan was registered to the fixed scan with {SOFTWARE}"
    if is_started and tuning.linear_only and tuning.linear == "none":
        return [f"{first}, by a given linear transform that was not refined."]
    words = [
        f"{first}{', starting from a given linear transform' * is_started}.",
        registration_words(tuning, verdict.metric),
        "Voxels outside the given masks did not count." * masked,
    ]
    if tuning.linear_only:
        return words
    kinds = {"landmark": "Paired landmarks", "varifold": "Curves or meshes, as varifolds (Charon and Trouvé, 2013),"}
    for *_, metric in problem.shapes if tuning.curve_weight else ():
        words.append(f"{kinds[metric]} drove the deformation too, with weight {tuning.curve_weight:g}.")
    if axis:
        space = "the world" if axis in "xyz" else "the moving scan's voxels"
        words.append(f"The deformation was kept to the {axis} axis of {space}.")
    return words


def transform_section(quality: Quality, volume: str) -> str:
    """`volume` is what the ratio of volumes is called."""
    distances = {"curves": quality.curve_distance_mm, "landmarks": quality.landmark_distance_mm}
    facts = {
        **_quality_facts(quality),
        volume: quality.volume_scale,
        "Folds": quality.folds,
        **{f"Mean distance of the {name}": f"{mm:.3g} mm" for name, mm in distances.items() if mm is not None},
    }
    return page.section("figures", "The transform", page.facts(facts))


def _quality_facts(quality: Quality) -> dict[str, object]:
    dice = quality.driving_label_dice
    return {
        "Correlation": quality.correlation,
        "Jacobian": f"{quality.min_jacobian:.2g} to {quality.max_jacobian:.3g}",
        "SD of log J": quality.sd_log_jacobian,
        "RMS displacement": f"{quality.rms_displacement_mm:.3g} mm",
        **({} if dice is None else {"Dice of the labels, which drove the match": dice}),
    }


def verdict_section(verdict: Verdict) -> str:
    facts = {
        "Agreement of edges (0 by chance, at most 1)": f"{verdict.agreement:.2f}",
        "Contrasts": _CONTRASTS[verdict.contrast],
        "Metric": verdict.metric,
    }
    said = remarks(verdict.doubts, verdict.notes)
    return page.section("verdict", f"Verdict: {verdict.word}", said, page.facts(facts))


def remarks(doubts: Iterable[str], notes: Iterable[str]) -> str:
    flags = [page.paragraph(doubt, "flag") for doubt in doubts]
    return "".join([*flags, *(page.paragraph(note, "note") for note in notes)])


def doubtful_subjects(ids: Sequence[str]) -> str:
    return page.paragraph(f"This uses doubtful registrations: {', '.join(ids)}.", "flag") if ids else ""

"""What the user of an atlas must be told: as warnings when it is built, and at the top of its report."""

from dataclasses import dataclass

from ...diffeo.mean import GREATEST_RESIDUAL
from ...store.atlas_folder import STANDARD, ImageAtlas
from ...store.atlas_record import ImageRound
from ...store.study_folder import StoredStudy
from .plan import CONVERGED

_MOST_NAMED = 10  # doubts that are spelled out
_TURNED = (
    "These scans had to be turned by a large angle to lie as the template does: {}. Unless they really lay so, "
    "their headers' orientation is wrong; if such a header is also mirrored, left and right are swapped."
)
_OTHER_CONTRAST = (
    "The cohort has mixed contrasts. These scans differ from the template's: {}. They count towards its shape, "
    "but not its intensities. If that was not meant, give scans of one contrast."
)
_OTHER_COVERAGE = (
    "These scans show much more or less anatomy than the template, as when stripped brains and whole heads are "
    "mixed: {}. Only what they share with it was matched and averaged."
)
_ODD_LABELS = (
    "The labels of these subjects disagree with the others' in template space: {}. Check that each map lies on its "
    "own scan, has left and right the right way round, and follows the same protocol."
)
_DRIVEN = (
    "Labels drove this atlas's matches. Their overlap, in driving_label_dice and probabilities/, is therefore no "
    "measure of its accuracy, and understates how much they vary."
)


@dataclass(frozen=True)
class Concerns:
    """Doubts mean that something may be wrong; notes are only worth knowing.

    Reminders follow from the user's own options, and are not warnings.
    """

    doubts: list[str]
    notes: list[str]
    reminders: list[str]

    @classmethod
    def of(cls, atlas: ImageAtlas) -> "Concerns":
        record, summary = atlas.record, atlas.record.summary
        of_standard = [f"The transform in {STANDARD}/ is doubtful. {doubt}" for doubt in record.standard_doubts or ()]
        unusual = {
            _TURNED: summary.turned,
            _OTHER_CONTRAST: summary.other_contrast,
            _OTHER_COVERAGE: summary.other_coverage,
            _ODD_LABELS: [id for id in summary.odd_labels or () if id not in record.doubtful],
        }
        notes = [words.format(", ".join(ids)) for words, ids in unusual.items() if ids]
        reminders = [_DRIVEN] if record.options.tuning.label_weight else []
        return cls([*_of_subjects(atlas), *of_standard, *_divergence(record.rounds)], notes, reminders)


def _of_subjects(atlas: ImageAtlas) -> list[str]:
    ids, doubts = atlas.record.doubtful, []
    for id in ids[:_MOST_NAMED]:
        causes = " ".join(atlas.subject(id).record.doubts or ())
        doubts.append(f"Subject {id}: the registration is doubtful. {causes}")
    if more := ids[_MOST_NAMED:]:
        doubts.append(f"Also doubtful: {', '.join(more)}. subjects.tsv says why.")
    if ids and StoredStudy.is_in(atlas.folder):
        doubts.append("Mend or remove what is doubtful in the table, and run the same command again.")
    elif ids:
        doubts.append("Doubtful subjects still shape the template: mend or leave them out, and build a new atlas.")
    return doubts


def _divergence(rounds: list[ImageRound]) -> list[str]:
    last = rounds[-1]
    if last.karcher_residual > GREATEST_RESIDUAL:
        return [
            f"The Karcher mean did not converge: its residual is {last.karcher_residual:.2g} voxels, so the "
            "template may be biased. Use --logarithm bch, or a higher --stiffness."
        ]
    changes = [row.change for row in rounds if row.stage == last.stage]
    if len(changes) > 2 and changes[-1] > max(2 * CONVERGED, 1.1 * changes[-2]):
        return [
            f"The template is not converging: its last round changed it by {changes[-1]:.1%}, more than the one "
            "before. Look for subjects that do not belong, or use a higher --stiffness or less --sharpen."
        ]
    return []

"""What the user of an atlas must be told: as warnings when it is built, and at the top of its report."""

from dataclasses import dataclass
from typing import Any

from .folder import STANDARD, StoredAtlas
from .plan import CONVERGED

_MOST_NAMED = 10  # doubts that are spelled out
_KARCHER_RESIDUAL = 0.05  # voxels


@dataclass(frozen=True)
class Concerns:
    """Doubts mean that something may be wrong; notes are only worth knowing."""

    doubts: list[str]
    notes: list[str]

    @classmethod
    def of(cls, atlas: StoredAtlas) -> "Concerns":
        summary = atlas.record["summary"]
        doubts = [
            f"Subject {id}: the registration is doubtful. {' '.join(atlas.subject(id).record['doubts'])}"
            for id in atlas.doubtful[:_MOST_NAMED]
        ]
        if more := atlas.doubtful[_MOST_NAMED:]:
            doubts.append(f"Also doubtful: {', '.join(more)}. subjects.tsv says why.")
        if atlas.doubtful:
            doubts.append("Doubtful subjects still shape the template: mend or leave them out, and build a new atlas.")
        doubts += [
            f"The transform in {STANDARD}/ is doubtful. {doubt}" for doubt in atlas.record.get("standard_doubts", ())
        ]
        doubts += _divergence(atlas.record["rounds"])
        notes = [words.format(", ".join(summary[key])) for key, words in _NOTES.items() if summary.get(key)]
        return cls(doubts, notes)


_NOTES = {
    "turned": (
        "These scans had to be turned by a large angle to lie as the template does: {}. Unless they really lay so, "
        "their headers' orientation is wrong; if such a header is also mirrored, left and right are swapped."
    ),
    "other_contrast": (
        "The cohort has mixed contrasts. These scans differ from the template's: {}. They count towards its shape, "
        "but not its intensities. If that was not meant, give scans of one contrast."
    ),
    "other_coverage": (
        "These scans show much more or less anatomy than the template, as when stripped brains and whole heads are "
        "mixed: {}. Only what they share with it was matched and averaged."
    ),
}


def _divergence(rounds: list[dict[str, Any]]) -> list[str]:
    last = rounds[-1]
    if last.get("karcher_residual", 0) > _KARCHER_RESIDUAL:
        return [
            f"The Karcher mean did not converge: its residual is {last['karcher_residual']:.2g} voxels, so the "
            "template may be biased. Use --logarithm bch, or a higher --stiffness."
        ]
    changes = [row["change"] for row in rounds if row["stage"] == last["stage"]]
    if len(changes) > 2 and changes[-1] > max(2 * CONVERGED, 1.1 * changes[-2]):
        return [
            f"The template is not converging: its last round changed it by {changes[-1]:.1%}, more than the one "
            "before. Look for subjects that do not belong, or use a higher --stiffness or less --sharpen."
        ]
    return []

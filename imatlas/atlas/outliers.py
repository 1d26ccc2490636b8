"""Flag the subjects that a person should look at."""

from collections.abc import Sequence

import numpy as np

from ..registration.quality import Quality

POOR_MATCH = "matches the template poorly"
_ROBUST_SDS = 4.0


def outlier_reasons(qualities: Sequence[Quality]) -> list[str]:
    """For each subject, why it stands out, or an empty string.

    A subject must be both far from the median in robust standard deviations and far in absolute
    terms, so that nobody is flagged for being the worst of a uniform cohort.
    """
    correlation = np.array([each.correlation for each in qualities], float)
    size = np.log([each.volume_scale for each in qualities])
    displacement = np.array([each.rms_displacement_mm for each in qualities])
    uneven = np.array([each.sd_log_jacobian for each in qualities]) > 0.2
    tests = {
        POOR_MATCH: far_above(-correlation, least=0.12) | (correlation < 0.4),
        "unusual size": far_above(np.abs(size - np.median(size)), least=np.log(1.6)),
        "unusually large deformation": far_above(displacement, least=np.median(displacement) + 1e-9) & uneven,
    }
    return ["; ".join(reason for reason, failed in tests.items() if failed[row]) for row in range(len(qualities))]


def far_above(values: np.ndarray, least: float) -> np.ndarray:
    excess = values - np.median(values)
    return excess > max(_ROBUST_SDS * 1.4826 * np.median(np.abs(excess)), least)


def subject_row(id: str, name: str, quality: Quality, outlier_reason: str) -> dict[str, object]:
    """The columns of `subjects.tsv` that every atlas has."""
    flag = {"outlier": bool(outlier_reason), "outlier_reason": outlier_reason or "n/a"}
    return {"subject": id, **quality.figures(), **flag, "name": name}

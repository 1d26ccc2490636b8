"""Flag the subjects that a person should look at."""

from collections.abc import Sequence

import numpy as np

_ROBUST_SDS = 4.0


def outlier_reasons(qualities: Sequence[dict[str, float]]) -> list[str]:
    """For each subject, why it stands out, or an empty string.

    A subject must be both far from the median in robust standard deviations and far in absolute
    terms, so that nobody is flagged for being the worst of a uniform cohort.
    """

    def column(name: str) -> np.ndarray:
        return np.array([quality[name] for quality in qualities])

    correlation, size = column("correlation"), np.log(column("volume_scale"))
    displacement = column("rms_displacement_mm")
    tests = {
        "matches the template poorly": far_above(-correlation, least=0.12) | (correlation < 0.4),
        "unusual size": far_above(np.abs(size - np.median(size)), least=np.log(1.6)),
        "unusually large deformation": far_above(displacement, least=np.median(displacement) + 1e-9)
        & (column("sd_log_jacobian") > 0.2),
    }
    return ["; ".join(reason for reason, failed in tests.items() if failed[row]) for row in range(len(qualities))]


def far_above(values: np.ndarray, least: float) -> np.ndarray:
    excess = values - np.median(values)
    return excess > max(_ROBUST_SDS * 1.4826 * np.median(np.abs(excess)), least)

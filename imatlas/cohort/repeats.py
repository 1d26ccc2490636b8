"""Names that show several scans to be of one person."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

USE_LONGITUDINAL = "To measure change over each person's visits, use `imatlas longitudinal`."

_COUNTED = r"(?:ses|session|visit|v|mr|tp|timepoint|time|wave|day|week|month|year)[-_]?\d+|m\d\d+|d\d{4}"
_NAMED = r"ses-[^\W_]+|baseline|bl|follow-?up\d*|fu\d*|pre|post|(?:re)?test|rescan"
_VISIT = re.compile(rf"(sub-[^\W_]+|.*?\d.*?)[-_. ]({_COUNTED}|{_NAMED})(?![^\W_])", re.IGNORECASE)


class NamedVisit(NamedTuple):
    person: str
    visit: str


def visit_in_name(name: str) -> NamedVisit | None:
    """Of `sub-01_ses-2_T1w` or `OAS2_0001_MR2`."""
    match = _VISIT.match(name)
    return NamedVisit(match[1], match[2]) if match else None


def repeated_people(names: Iterable[str]) -> list[str]:
    visits = defaultdict(set)
    for named in filter(None, map(visit_in_name, names)):
        visits[named.person].add(named.visit)
    return sorted(person for person, own in visits.items() if len(own) > 1)

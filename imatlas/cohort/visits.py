"""A study of repeated scans: who was scanned, and when."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Visit:
    """`name` is what the user called it; `session` is that made safe as a folder name."""

    session: str
    name: str
    time: float
    image: Path
    mask: Path | None = None
    labels: Path | None = None


@dataclass(frozen=True)
class Person:
    """`id` and `name` are as a `Subject`'s. The visits are in the order of their times, which all differ."""

    id: str
    name: str
    visits: tuple[Visit, ...]


@dataclass(frozen=True)
class Study:
    """The people are in the order of their ids. `unit` is that of time, in the singular, if it is known."""

    people: list[Person]
    unit: str | None

"""The study that `longitudinal` is given."""

from ..cohort.visits import Person, Study, Visit
from ..commands import Longitudinal
from ..io.tables import read_table


def read_study(command: Longitudinal) -> Study:
    table = read_table(command.visits, ["subject", "image"])
    people: dict[str, list[Visit]] = {}
    for row, name in enumerate(table.cells("subject")):
        session = table.cells("session")[row]
        files = [table.paths(column)[row] if column in table else None for column in ("image", "mask", "labels")]
        files = [file and file.absolute() for file in files]
        people.setdefault(name, []).append(Visit(session, session, float(table.cells("time")[row]), *files))
    return Study([Person(n, n, tuple(sorted(v, key=lambda v: v.time))) for n, v in sorted(people.items())], None)

"""A study's tables."""

from collections.abc import Iterator, Mapping

from ...io.files import remove
from ...io.tables import write_table
from ...store.atlas_folder import ImageAtlas
from ...store.study_folder import CHANGE_TABLE, VISIT_TABLE, VOLUME_TABLE, StoredStudy

_Row = dict[str, object]
_CHANGE_COLUMNS = "subject", "label", "percent_per_time", "name", "labels_from", "verdict"


def write_study_tables(study: StoredStudy, atlas: ImageAtlas) -> None:
    write_table(study.folder / VISIT_TABLE, list(_visit_rows(study)))
    if atlas.has_labels:
        names = atlas.label_names()
        changes = list(_change_rows(study, names, set(atlas.record.doubtful)))
        write_table(study.folder / CHANGE_TABLE, changes, columns=_CHANGE_COLUMNS)
        write_table(study.folder / VOLUME_TABLE, list(_volume_rows(study, names)))
    else:
        remove(study.folder / CHANGE_TABLE)
        remove(study.folder / VOLUME_TABLE)


def _visit_rows(study: StoredStudy) -> Iterator[_Row]:
    for id in study.people:
        for visit in study.person(id).record.visits:
            record = study.visit(id, visit.entry.session).record
            yield {
                "subject": id,
                "session": visit.entry.session,
                "time": repr(visit.entry.time),
                "verdict": record.verdict,
                "counts": visit.counts,
                "agreement": visit.verdict.agreement,
                "doubts": " ".join(record.doubts or ()) or "n/a",
                "notes": " ".join(record.notes or ()) or "n/a",
            }


def _change_rows(study: StoredStudy, names: Mapping[int, str], doubtful: set[str]) -> Iterator[_Row]:
    for id in study.people:
        found = study.person(id).regions()
        for region in found.regions:
            if region.rate is not None:
                yield {
                    "subject": id,
                    "label": region.label,
                    "percent_per_time": 100 * region.rate,
                    "name": names.get(region.label, "n/a"),
                    "labels_from": "own" if found.own else "template",
                    "verdict": "doubtful" if id in doubtful else "good",
                }


def _volume_rows(study: StoredStudy, names: Mapping[int, str]) -> Iterator[_Row]:
    for id, person in study.people.items():
        regions = study.person(id).regions().regions
        for index, visit in enumerate(person.visits):
            for region in regions:
                yield {
                    "subject": id,
                    "session": visit.session,
                    "time": repr(visit.time),
                    "label": region.label,
                    "name": names.get(region.label, "n/a"),
                    "volume_mm3": region.volumes[index],
                }

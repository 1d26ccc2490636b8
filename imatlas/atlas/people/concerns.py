"""What is worth knowing of a study's people, beside the doubts that its atlas has taken over."""

from ...cohort.roster import listed
from ...store.study_folder import StoredStudy


def study_notes(study: StoredStudy) -> list[str]:
    notes = []
    if single := [id for id, person in study.people.items() if not person.has_rate]:
        notes.append(f"With only one visit, these people are in the atlas but have no rate: {listed(single, 20)}.")
    for id in study.people:
        own = dict.fromkeys(note for visit in study.person(id).record.visits for note in visit.verdict.notes)
        notes += [f"Subject {id}: {note}" for note in own]
    return notes

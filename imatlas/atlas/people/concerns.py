"""What is worth knowing of a study's people, beside the doubts that its atlas has taken over."""

from ...cohort.roster import listed
from ...store.study_folder import StoredStudy


def study_notes(study: StoredStudy) -> list[str]:
    notes = []
    if single := [id for id, person in study.people.items() if not person.has_rate]:
        notes.append(f"With only one visit, these people are in the atlas but have no rate: {listed(single, 20)}.")
    for id, person in study.people.items():
        visits = study.person(id).record.visits
        own = dict.fromkeys(note for visit in visits for note in visit.verdict.notes)
        for entry, visit in zip(person.visits, visits, strict=True):
            if entry.labelled_digest and not visit.counts:
                own[f"Visit {entry.name} is left out, and so are its labels."] = None
        notes += [f"Subject {id}: {note}" for note in own]
    return notes

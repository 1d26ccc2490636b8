"""What `longitudinal` adds to an atlas's report."""

from ..io.files import REPORT
from ..spelling import counted
from ..store.atlas_folder import ImageAtlas
from ..store.study_folder import StoredStudy
from . import page
from .atlas_labels import label_words, labels_section
from .mean_rate import mean_rate_section, size_word, trusted_people
from .methods import atlas_words, methods_section
from .people import visits_section
from .volumes_in_time import regions_section


def add_visits_to_report(study: StoredStudy, atlas: ImageAtlas) -> None:
    trusted = trusted_people(study)
    sections = {
        "labels": labels_section(atlas),
        "rate": mean_rate_section(study, atlas, trusted),
        "regions": regions_section(study, atlas, trusted) if atlas.has_labels else "",
        "visits": visits_section(study, atlas),
        "methods": _methods(study, atlas, len(trusted)),
    }
    page.put_sections(study.folder / REPORT, sections)


def _methods(study: StoredStudy, atlas: ImageAtlas, trusted: int) -> str:
    people, size = study.record.people, size_word(atlas)
    visits, rated = sum(len(person.visits) for person in people), sum(person.has_rate for person in people)
    left_out = sum(not visit.counts for id in study.people for visit in study.person(id).record.visits)
    within = [
        "Each person's visits were registered to one another in pairs, rigidly and then by a symmetric diffeomorphism, "
        "the flow of a stationary velocity field (Arsigny et al., 2006), by local normalised cross-correlation "
        f"(Avants et al., 2008) at stiffness {study.record.stiffness:g}.",
        "Each visit's velocity was found from the pairs' by least squares, with a sum of zero, and the visits were "
        "averaged at their mean pose and shape into a within-person template, so that none was the reference "
        "(compare Reuter et al., 2012; Ashburner and Ridgway, 2013).",
        f"A person's rate of change in {size} was the least-squares slope of the log Jacobian determinant against time"
        f"{f', in {study.record.unit}s' if study.record.unit else ''}.",
        f"{counted(left_out, 'visit')} that did not match the person's others {'was' if left_out == 1 else 'were'} "
        "left out." * bool(left_out),
    ]
    single, doubted = len(people) - rated, rated - trusted
    return methods_section(
        f"{counted(visits, 'scan')} of {counted(len(people), 'person', 'people')} {'was' if visits == 1 else 'were'} "
        "analysed with imatlas.",
        *within * bool(rated),
        f"{counted(single, 'person', 'people')} had only one visit, and so no rate." * bool(single),
        "The atlas's subjects were the people, each of whom counted once, by their own template.",
        _atlas_words(atlas),
        label_words(atlas),
        "Rates were carried into the atlas's template without modulation." * bool(rated),
        f"A region's {size} at each visit was the integral of the Jacobian determinant over the person's own labels, "
        "or over the atlas's where they had none." * bool(rated and atlas.has_labels),
        f"The cohort's means left out {counted(doubted, 'person', 'people')} whose rate was in doubt." * bool(doubted),
    )


def _atlas_words(atlas: ImageAtlas) -> str:
    if len(atlas.ids) == len(atlas.record.rounds) == 1:
        return "With one person, that template was also the atlas's."
    return atlas_words(atlas.record, "within-person template").replace("Scans were", "These templates were")

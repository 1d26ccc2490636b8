"""The methods sentences of matches and atlases of shapes."""

from ..geometry import Curves, Shape
from ..options import CurveTuning
from ..spelling import counted
from ..store.atlas_record import ShapeAtlasRecord
from .methods import LINEAR_WORDS
from .shape_scene import unit_of

_MEASURES = {"varifold": "varifolds (Charon and Trouvé, 2013)", "current": "currents (Glaunès et al., 2008)"}


def linear_words(tuning: CurveTuning) -> str:
    if tuning.linear not in LINEAR_WORDS:
        return "Shapes were taken in their own coordinates, with no linear alignment."
    return f"Shapes were aligned by {LINEAR_WORDS[tuning.linear]} transform."


def measure_words(tuning: CurveTuning, unit: str) -> str:
    if tuning.metric == "landmark":
        return "Their mismatch was measured by the squared distances between corresponding landmarks."
    return (
        f"Their mismatch was measured as that of {_MEASURES[tuning.metric]}, with a {tuning.kernel.capitalize()} "
        f"kernel of width {tuning.match_width:.3g} {unit}."
    )


def naming_words(shape: Shape | None) -> str:
    """`shape` is the one that others were matched to."""
    if not isinstance(shape, Curves) or shape.is_points or len(shape.names) < 2:
        return ""
    return "Curves were matched name by name, and a name that either side lacked was left out of that match."


def matching_words(tuning: CurveTuning, unit: str) -> str:
    """`tuning` has its widths."""
    width = f"{tuning.deformation_width:.3g} {unit}"
    model = (
        f"a geodesic shot from momenta on control points (Glaunès et al., 2008), with a Gaussian kernel of "
        f"width {width}"
        if tuning.model == "momenta"
        else f"the flow of a stationary velocity field (Arsigny et al., 2006), with a deformation width of {width}"
    )
    deformation = f"They were matched by a diffeomorphism, {model} and stiffness {tuning.stiffness:g}."
    return f"{linear_words(tuning)} {deformation} {measure_words(tuning, unit)}"


def traced_words(unit: str) -> str:
    return "The shapes were outlines traced from pictures, so lengths are in pixels." * (unit == "pixels")


def shape_atlas_words(record: ShapeAtlasRecord, template: Shape | None) -> str:
    """How an atlas of shapes was built."""
    subjects, unit = counted(len(record.subjects), "subject"), unit_of(record)
    if record.rounds:
        start = (
            f"A mean shape of {subjects} was estimated with imatlas, starting from a subject of middling size, in "
            f"{counted(len(record.rounds), 'round')} of matching the template to every subject and moving it to the "
            "mean of the deformations."
        )
    else:
        start = f"A given template shape was matched to each of {subjects} with imatlas."
    named = naming_words(template)
    kept = "The template had each name that at least half of the subjects had." * bool(named and record.rounds)
    return " ".join(filter(None, [start, traced_words(unit), matching_words(record.options.curves, unit), named, kept]))

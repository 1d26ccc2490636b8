"""What a declaration is made of, and the options that many commands have."""

from collections.abc import Callable, Sequence
from dataclasses import MISSING, Field, dataclass
from enum import Enum
from typing import Annotated, Any, NamedTuple, TypeVar, dataclass_transform, get_args

from ..options import ImageInput, Linear, PathLike, check_count

T = TypeVar("T")


class Topic(Enum):
    """The headings of a command's help, in their order."""

    REQUIRED = "Required"
    GENERAL = "Options"
    DESIGN = "The design"
    MEASURE = "What is measured"
    TESTING = "The test"
    CONTENT = "The values"
    SPACES = "The spaces"
    MODES = "The modes"
    REPORT = "The report"
    PATCH = "A part of the surface"
    INPUTS = "Further inputs"
    BIDS = "From a BIDS data set"
    TEMPLATE = "The template"
    TEMPLATEFLOW = "For TemplateFlow"
    MATCHING = "Matching"
    WEIGHTS = "What counts in a match"
    RUNNING = "Running"


class Help(NamedTuple):
    """How a field appears on the command line.

    `flag` replaces the one made from its name. What is typed is of the type `typed`, where that does not follow from
    the field's own, and goes through `parse`, which `unparse` undoes. A `required` one has a default only in Python.
    `metavar` is the word for what to give, where the type's own is too vague. It is listed `under` a heading.
    """

    text: str
    flag: str | None = None
    metavar: str | None = None
    typed: Any = None
    parse: Callable[[Any], Any] | None = None
    required: bool = False
    unparse: Callable[[Any], list[str]] | None = None
    under: Topic = Topic.GENERAL


def help_of(field: Field[Any]) -> Help:
    return next(note for note in get_args(field.type) if isinstance(note, Help))


def is_positional(field: Field[Any]) -> bool:
    """On the command line."""
    return not (field.kw_only or help_of(field).flag)


def is_required(field: Field[Any]) -> bool:
    """On the command line."""
    return help_of(field).required or field.default is MISSING


def flags_of(field: Field[Any]) -> list[str]:
    return (help_of(field).flag or f"--{field.name.replace('_', '-')}").split()


@dataclass_transform()
def declared(cls: type[T]) -> type[T]:
    return dataclass(eq=False, repr=False)(cls)


OUTPUT = Help("The folder to write.", "--output -o", "DIR")
Output = Annotated[PathLike, OUTPUT]
AtlasFolder = Annotated[PathLike, Help("An atlas folder.")]
LinearStage = Annotated[Linear, Help("The alignment before the deformation.", under=Topic.MATCHING)]
Stiffness = Annotated[float, Help("Above 1 for smoother deformations, below 1 for a closer fit.", under=Topic.MATCHING)]
Strict = Annotated[bool, Help("Exit with 3 if the result is doubtful. It is still written.", under=Topic.RUNNING)]
By = Annotated[str, Help("The column to test: two groups, or numbers.", metavar="COLUMN")]
Covariates = Annotated[
    Sequence[str] | None, Help("A column to adjust for; repeatable.", "--covariate", "COLUMN", under=Topic.DESIGN)
]
LabelNames = Annotated[
    PathLike | None,
    Help(
        "The labels' names: a FreeSurfer LUT, an ITK-SNAP label file, or a table of ids and names.",
        metavar="FILE",
        under=Topic.INPUTS,
    ),
]
Masks = Annotated[PathLike | None, Help("Masks named like the images.", metavar="DIR", under=Topic.INPUTS)]
AlignTo = Annotated[
    ImageInput | None,
    Help(
        "Give the template this image's pose, and save a transform to it in 'standard'.",
        metavar="IMAGE",
        under=Topic.TEMPLATE,
    ),
]
Participants = Annotated[
    Sequence[str] | None,
    Help(
        "Only these BIDS participants, with or without 'sub-'.",
        "--participant-label --participant_label",
        "LABEL...",
        under=Topic.BIDS,
    ),
]
Seed = Annotated[int, Help("The same seed gives the same result.", under=Topic.RUNNING)]
Jobs = Annotated[int | None, Help("Subjects at once.  [default: what the cores and memory allow]", under=Topic.RUNNING)]
Scheduler = Annotated[
    Any, Help("Run on this dask scheduler's workers.", metavar="ADDRESS", typed=str, under=Topic.RUNNING)
]


@dataclass(kw_only=True, eq=False, repr=False)
class Command:
    threads: Annotated[
        int | None,
        Help("Threads on this machine, or for each task on a cluster.  [default: every core]", under=Topic.RUNNING),
    ] = None
    quiet: Annotated[bool, Help("Print only warnings and errors.", "--quiet -q", under=Topic.RUNNING)] = False

    def check(self) -> None:
        """Refuse what is wrong whatever the files hold."""
        check_count("threads", self.threads)

"""Each command's arguments, declared once: both its command line and its Python function are made from its class.

A field before `KW_ONLY` is positional. The docstring is the command's help. Nothing heavy is imported here, so that
`--help` is quick.
"""

from .applying import Apply
from .declaring import Command
from .following import Longitudinal
from .images import Build, Demo, Export, Register
from .projecting import Project
from .regressing import Regress
from .segmenting import Segment
from .shapes import CurvesBuild, CurvesDistances, CurvesMatch, SurfaceCompare, SurfaceEigen
from .statistics import Compare, Pga, Sample

# By the words that start each on the command line. Joined by `_`, they name its function.
COMMANDS: dict[str, type[Command]] = {
    "register": Register,
    "build": Build,
    "longitudinal": Longitudinal,
    "apply": Apply,
    "pga": Pga,
    "sample": Sample,
    "project": Project,
    "segment": Segment,
    "compare": Compare,
    "regress": Regress,
    "export": Export,
    "demo": Demo,
    "curves match": CurvesMatch,
    "curves build": CurvesBuild,
    "curves distances": CurvesDistances,
    "surface eigen": SurfaceEigen,
    "surface compare": SurfaceCompare,
}
GROUPS = {
    "curves": "Match curves, meshes or landmarks, and build atlases of them.",
    "surface": "Analyse signals on surfaces.",
}

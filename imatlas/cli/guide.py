"""What `--help` says beyond the declarations: where to start, which commands do which job, and examples."""

from typing import NamedTuple


class Example(NamedTuple):
    purpose: str
    line: str


PURPOSE = "Diffeomorphic atlases of brain scans: templates, invertible transforms and population statistics."
FIRST_STEPS = [
    Example("With no data of your own", "imatlas demo"),
    Example("With a folder of scans; then open atlas/report.html", "imatlas build scans -o atlas"),
]
JOBS = {
    "Build an atlas": ["build", "longitudinal", "demo"],
    "Study its subjects": ["compare", "pga", "regress", "sample"],
    "Use it on new scans": ["segment", "project"],
    "Find and use transforms": ["register", "apply", "export"],
    "Curves, meshes and landmarks": ["curves match", "curves build", "curves distances"],
    "Signals on surfaces": ["surface eigen", "surface compare"],
}
EXAMPLES = {
    "register": [
        Example("Bring one scan onto another", "imatlas register fixed.nii.gz moving.nii.gz -o pair"),
        Example("Only turn and shift it", "imatlas register t1.nii.gz t2.nii.gz -o pair --linear rigid --linear-only"),
    ],
    "build": [
        Example("From a folder of scans; then open atlas/report.html", "imatlas build scans -o atlas"),
        Example(
            "Quickly, with an atlas of their labels",
            "imatlas build scans/*.nii.gz -o atlas --labels labels --preset fast",
        ),
    ],
    "longitudinal": [
        Example(
            "From a table with the columns subject, session, time and image", "imatlas longitudinal visits.csv -o study"
        ),
        Example("From two people of a BIDS data set", "imatlas longitudinal bids -o study --participant-label 01 02"),
    ],
    "apply": [
        Example(
            "Carry labels onto the fixed image of a registration",
            "imatlas apply pair labels.nii.gz -o moved.nii.gz --to fixed --labels",
        ),
        Example(
            "Carry a map from the template to a subject",
            "imatlas apply atlas/subjects/sub-01 map.nii.gz -o own.nii.gz --to moving",
        ),
    ],
    "pga": [
        Example("Add the modes to an atlas and its report", "imatlas pga atlas"),
        Example(
            "Keep five, and colour the subjects' scores by age",
            "imatlas pga atlas --modes 5 --table cohort.tsv --by age",
        ),
    ],
    "sample": [
        Example("Draw ten at random", "imatlas sample atlas -o samples -n 10"),
        Example(
            "The first mode at 3 SD either way", "imatlas sample atlas -o extremes --coefficients 3 --coefficients -3"
        ),
    ],
    "project": [Example("See how unusual a new scan is", "imatlas project atlas new.nii.gz -o projected")],
    "segment": [
        Example(
            "Label a folder of scans, with an atlas that was built with --labels",
            "imatlas segment atlas new-scans -o segmented",
        )
    ],
    "compare": [
        Example(
            "Where groups differ in size, allowing for age",
            "imatlas compare atlas --table cohort.tsv --by group --covariate age -o test",
        ),
        Example(
            "Where the people of a longitudinal atlas change", "imatlas compare study --measure change -o changing"
        ),
    ],
    "regress": [
        Example(
            "Templates for the ages 25 and 60",
            "imatlas regress atlas --table cohort.tsv --by age --at 25 --at 60 -o ages",
        )
    ],
    "export": [
        Example("An atlas, for TemplateFlow", "imatlas export atlas -o shared --format templateflow --name MyStudy"),
        Example("One subject's transforms, for FSL", "imatlas export atlas/subjects/sub-01 -o for-fsl --format fsl"),
    ],
    "demo": [
        Example("At full size; then open demo-atlas/atlas/report.html", "imatlas demo"),
        Example("Coarser, and much quicker", "imatlas demo -o quick-demo --resolution 3"),
    ],
    "curves match": [
        Example("Match two sets of sulcal curves", "imatlas curves match fixed.csv moving.csv -o match"),
        Example(
            "Match landmarks, paired in order", "imatlas curves match fixed.csv moving.csv -o match --metric landmark"
        ),
    ],
    "curves build": [Example("The mean of some meshes", "imatlas curves build meshes/*.vtk -o shape-atlas")],
    "curves distances": [
        Example("Sort shapes into two clusters", "imatlas curves distances sulci/*.csv -o distances --clusters 2")
    ],
    "surface eigen": [
        Example("Of a mesh", "imatlas surface eigen hippocampus.surf.gii -o eigen -k 6"),
        Example("Of the surface of one label in a volume", "imatlas surface eigen labels.nii.gz -o eigen --region 17"),
    ],
    "surface compare": [
        Example(
            "From a table with the columns subject, mesh, map and group",
            "imatlas surface compare thickness.csv --by group -o test",
        )
    ],
}

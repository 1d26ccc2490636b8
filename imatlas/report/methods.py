"""The end of every report: what made it, and a paragraph for a paper.

A paragraph cites by the keys of `REFERENCES`, in plain text, and the section lists those that it finds.
"""

from .. import __version__
from ..cohort.roster import listed
from ..commands.invocation import invocation
from ..options import FIRST_ENERGY, Tuning
from ..spelling import counted
from ..store.atlas_record import ImageAtlasRecord
from . import page
from .references import REFERENCES

SOFTWARE = f"imatlas {__version__}"
_MOST_INPUTS = 8
_METRICS = {
    "lncc": "local normalised cross-correlation (Avants et al., 2008)",
    "ssd": "squared differences",
    "mi": "mutual information (Maes et al., 1997)",
}
LINEAR_WORDS = {"rigid": "a rigid", "similarity": "a similarity", "affine": "an affine"}


def methods_section(*sentences: str, name: str = "methods", heading: str = "Methods") -> str:
    """Call it in the command's own thread. A section that is put into a page later needs its own `name`."""
    words = " ".join(filter(None, sentences))
    cited = sorted(full for short, full in REFERENCES.items() if short in words)
    parts = [
        _provenance(),
        page.paragraph("This paragraph is filled in from the settings that were used. Check it, and paste it."),
        page.paragraph(words, "methods"),
        f'<ul class="references">{"".join(f"<li>{page.text(full)}</li>" for full in cited)}</ul>',
    ]
    return page.section(name, heading, *parts)


def _provenance() -> str:
    asked = invocation()
    if asked is None:
        return page.facts({"Version": SOFTWARE})
    inputs = {f"Input: {name}": listed(files, _MOST_INPUTS) for name, files in asked.inputs.items()}
    return page.facts({"Version": SOFTWARE, **inputs}) + f'<pre class="command">{page.text(asked.line)}</pre>'


def registration_words(tuning: Tuning, metric: str | None = None) -> str:
    """How scans were matched. `metric` is the one that a verdict says was used."""
    sentences = [
        "Bias fields were corrected with N4 (Tustison et al., 2010)." * tuning.n4,
        "Intensity histograms were matched." * tuning.match_histograms,
    ]
    linear = f"{LINEAR_WORDS[tuning.linear]} transform" if tuning.linear in LINEAR_WORDS else ""
    if tuning.linear_only:
        sentences.append(f"Scans were matched by {linear} alone." if linear else "Scans were not moved.")
        return " ".join(filter(None, sentences))
    further = counted(tuning.refine, "further velocity was", "further velocities were")
    sentences += [
        f"Scans were matched by {linear and f'{linear} and then '}a diffeomorphism, the flow of a stationary velocity "
        "field (Arsigny et al., 2006; Hernandez et al., 2007), found symmetrically from coarse to fine "
        f"(preset {tuning.preset}, stiffness {tuning.stiffness:g}) by {_metric_words(tuning, metric)}.",
        f"{further} composed onto the first." * bool(tuning.refine),
        f"{len(tuning.channel_weights)} channels counted, with weights "
        f"{', '.join(f'{weight:g}' for weight in tuning.channel_weights)}." * (len(tuning.channel_weights) > 1),
        f"Label maps drove the match too, with weight {tuning.label_weight:g}." if tuning.label_weight else "",
    ]
    return " ".join(filter(None, sentences))


def _metric_words(tuning: Tuning, used: str | None) -> str:
    if tuning.metric != "auto":
        return _METRICS[tuning.metric]
    if used == "cross-contrast":
        return f"{_METRICS['mi']} and then {_METRICS['lncc']}, with each scan redrawn in the other's contrast"
    return _METRICS["lncc"] + (" with an added term of squared differences" if tuning.energy > FIRST_ENERGY else "")


def atlas_words(record: ImageAtlasRecord, subject: str = "scan") -> str:
    """How an atlas of images was built. `subject` is what each of its subjects is."""
    tuning, averaging, grid = record.options.tuning, record.options.averaging, record.template_grid
    others = len(record.summary.other_contrast or ())
    sentences = [
        f"An unbiased{' left-right symmetric' * averaging.symmetric} template with {grid.voxel_size:.3g} mm voxels was "
        f"built with imatlas from {counted(len(record.subjects), subject)}, in {counted(len(record.rounds), 'round')} "
        f"of registration and {'robust ' * (averaging.average == 'robust')}averaging (Joshi et al., 2004).",
        registration_words(tuning),
        f"{counted(others, 'scan')} of another contrast counted towards its shape only." * bool(others),
        "After each round the template was moved to the Karcher mean of the deformations (Hernandez et al., 2007)."
        * (not tuning.linear_only),
        f"It was sharpened by unsharp masking of strength {averaging.sharpen:g}." * bool(averaging.sharpen),
        "It was given the pose of a reference image." * bool(averaging.align_to),
    ]
    return " ".join(filter(None, sentences))

"""What the methods paragraphs of the commands that use a finished atlas have in common."""

from collections.abc import Sequence
from dataclasses import replace

from ..options import Metric
from ..spelling import counted
from ..stats.model import Model
from ..store.atlas_folder import AnyAtlas
from ..store.atlas_record import AtlasRecord, ImageAtlasRecord, ShapeAtlasRecord
from ..store.study_folder import StoredStudy
from .methods import SOFTWARE, atlas_words, registration_words
from .shape_methods import shape_atlas_words


def built_words(atlas: AnyAtlas) -> str:
    """How the atlas was built."""
    record = atlas.record
    if isinstance(record, ShapeAtlasRecord):
        return shape_atlas_words(record, atlas.shape())
    assert isinstance(record, ImageAtlasRecord)
    if not StoredStudy.is_in(atlas.folder):
        return atlas_words(record, "subject")
    people = (
        "Each person's visits were registered to one another, and averaged into an unbiased template of their own "
        "(compare Reuter et al., 2012)."
    )
    return f"{people} {atlas_words(record, 'within-person template')}"


def model_words(model: Model) -> str:
    summary = model.stored.summary
    product = {"l2": "L²", "v": "V"}[summary.inner_product]
    return (
        f"Principal geodesic analysis of the deformations (Fletcher et al., 2004), in the {product} inner product, "
        f"kept {counted(summary.modes, 'mode')} with {summary.variance_explained:.0%} of the variance."
    )


def newcomer_words(record: AtlasRecord, asked: Metric | None, used: Sequence[str | None], *, masked: bool) -> str:
    """How new subjects were matched. `asked` may replace the atlas's metric, and `used` has each subject's."""
    if not isinstance(record, ImageAtlasRecord):
        shapes = counted(len(used), "new shape was", "new shapes were")
        return f"With {SOFTWARE}, {shapes} matched to the template with the same settings."
    own = record.options.tuning
    tuning = replace(own, metric=asked or own.metric, label_weight=None)
    scans = counted(len(used), "new scan was", "new scans were")
    first = f"With {SOFTWARE}, {scans} registered to the template by intensities alone"
    unlike = 0 if tuning.linear_only else used.count("cross-contrast")
    sentences = [
        f"{first}, with the same settings."
        if tuning.metric == own.metric
        else f"{first}. {registration_words(tuning)}",
        f"For {counted(unlike, 'scan')} of unlike contrast, mutual information (Maes et al., 1997) came first, and "
        "then each image was redrawn in the other's contrast." * bool(unlike),
        "Voxels outside the given masks did not count." * masked,
    ]
    return " ".join(filter(None, sentences))

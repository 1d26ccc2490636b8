"""How an atlas of any kind was made, for the methods paragraph of whatever uses it."""

from ..store.atlas_folder import AnyAtlas
from ..store.atlas_record import ImageAtlasRecord, ShapeAtlasRecord
from ..store.study_folder import StoredStudy
from .methods import atlas_words
from .shape_methods import shape_atlas_words


def made_words(atlas: AnyAtlas) -> str:
    record = atlas.record
    if isinstance(record, ShapeAtlasRecord):
        return shape_atlas_words(record)
    assert isinstance(record, ImageAtlasRecord)
    if not StoredStudy.is_in(atlas.folder):
        return atlas_words(record)
    people = "Each person's visits were matched to an unbiased template of their own (Reuter et al., 2012)."
    return f"{people} {atlas_words(record, 'within-person template')}"

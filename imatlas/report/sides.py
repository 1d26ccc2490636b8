"""What a report says where its letters for left and right rest on an assumption."""

from collections.abc import Sequence

from ..cohort.roster import listed
from ..store.atlas_folder import AnyAtlas
from ..store.atlas_record import ImageAtlasRecord
from . import page


def assumed_sides(names: Sequence[str] = (), atlas: AnyAtlas | None = None) -> str:
    """A section, if any header gave no orientation: one of the inputs `names`, or of the atlas's subjects."""
    members = atlas.record.unoriented if atlas and isinstance(atlas.record, ImageAtlasRecord) else None
    whose = [listed(names)] if names else []
    if members:
        whose.append(f"the atlas's subject{'s' * (len(members) > 1)} {listed(members)}")
    if not whose:
        return ""
    words = (
        f"No orientation is given in a header of {', or of '.join(whose)}. It was assumed, so left and right may be "
        "swapped in these pictures, and in any finding about one side. Check them against a known asymmetry."
    )
    return page.section("sides", "Left and right are assumed", page.paragraph(words, "note"))

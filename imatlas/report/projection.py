"""The report of `project`."""

from pathlib import Path
from typing import Any

from ..atlas.folder import TEMPLATE, StoredAtlas
from ..io.images import read_image
from ..io.transform_folder import StoredTransform
from ..stats.model import Model
from . import page
from .atlas import SubjectCards
from .modes import plot_scores
from .page import ORANGE
from .pair import verdict_section
from .plots import new_figure


def write_projection_report(
    path: Path, atlas: StoredAtlas, name: str, summary: dict[str, Any], model: Model | None
) -> None:
    card = SubjectCards(read_image(atlas.folder / TEMPLATE)).card(StoredTransform.open(path.parent), name)
    sections = [
        verdict_section(summary),
        page.section("match", "Match to the template", page.paragraph(SubjectCards.LEGEND), card),
    ]
    if model:
        scores = summary["scores"]
        figure, (scatter, bars) = new_figure(2, height=3.4)
        plot_scores(scatter, model)
        scatter.scatter(*[*scores, 0][:2], s=160, marker="*", color=ORANGE, label="this scan")
        scatter.legend()
        bars.bar(range(1, len(scores) + 1), scores, color=ORANGE)
        bars.set(xlabel="mode", ylabel="score (SD)")
        bars.locator_params(axis="x", integer=True)
        facts = {
            "Mahalanobis distance": summary["mahalanobis"],
            "Share that no mode explains": f"{summary['residual_fraction']:.0%}",
        }
        sections.append(
            page.section("scores", "Place in the population", page.facts(facts), page.plotted(figure, "Scores"))
        )
    page.write_page(path, f"{Path(name).name} in the atlas", sections)

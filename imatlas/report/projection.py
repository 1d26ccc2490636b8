"""The report of `project`."""

from pathlib import Path

from ..registration.verdict import Verdict
from ..stats.model import Model, Placement
from ..store.atlas_folder import AnyAtlas
from ..store.transform_folder import StoredTransform
from . import page
from .atlas import SubjectCards
from .modes import plot_scores
from .page import ORANGE
from .pair import verdict_section
from .plots import new_figure


def write_projection_report(
    path: Path, atlas: AnyAtlas, name: str, verdict: Verdict, model: Model | None, placement: Placement | None
) -> None:
    card = SubjectCards(atlas.image()).card(StoredTransform.open(path.parent), name)
    sections = [
        verdict_section(verdict),
        page.section("match", "Match to the template", page.paragraph(SubjectCards.LEGEND), card),
    ]
    if model and placement:
        scores = placement.scores
        figure, (scatter, bars) = new_figure(2, height=3.4)
        plot_scores(scatter, model)
        scatter.scatter(*[*scores, 0][:2], s=160, marker="*", color=ORANGE, label="this scan")
        scatter.legend()
        bars.bar(range(1, len(scores) + 1), scores, color=ORANGE)
        bars.set(xlabel="mode", ylabel="score (SD)")
        bars.locator_params(axis="x", integer=True)
        facts = {
            "Mahalanobis distance": placement.mahalanobis,
            "Share that no mode explains": f"{placement.residual_fraction:.0%}",
        }
        sections.append(
            page.section("scores", "Place in the population", page.facts(facts), page.plotted(figure, "Scores"))
        )
    page.write_page(path, f"{name} in the atlas", sections)

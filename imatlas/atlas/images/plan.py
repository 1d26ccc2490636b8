"""Which rounds an atlas runs, and when it stops."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...registration.levels import Levels
from ...registration.presets import recipe_for
from ...store.atlas_record import ImageRound
from .work import Job

CONVERGED = 0.02  # the template's change in a round, as a share of its RMS intensity
_LINEAR_ROUNDS = 3  # of an atlas that is not deformed
_ROUNDS_PER_REFINEMENT = 2


@dataclass(frozen=True)
class Round:
    """Linear, if it has no `levels`. It works on the first velocity, or on the `refinement` of that number."""

    levels: Levels = ()
    refinement: int = 0

    @property
    def stage(self) -> str:
        """As the history names it."""
        if self.refinement:
            return f"refinement {self.refinement}"
        return f"1/{self.levels[-1].shrink}" if self.levels else "linear"


def stage_in_words(stage: str) -> str:
    return f"deformable at {'full' if stage == '1/1' else stage} resolution" if "/" in stage else stage


@dataclass(frozen=True)
class Plan:
    """The rounds in `first` always run. The last of them repeats while the template changes, up to `most` in all.
    Those in `refining` follow.
    """

    first: list[Round]
    most: int
    refining: list[Round]

    @classmethod
    def of(cls, job: Job, *, extending: bool) -> "Plan":
        recipe, asked = recipe_for(job.tuning), job.averaging.rounds
        linear: list[Levels] = [()] * (1 if job.tuning.linear == "none" else 2)
        spare = 0
        if job.tuning.linear_only:
            planned: list[Levels] = [()] * (2 if extending else asked or _LINEAR_ROUNDS)
        elif extending:
            planned = [recipe.rounds[-1]] * 2
        elif asked is None:
            planned, spare = linear + recipe.rounds, recipe.most_final_rounds - 1
        else:
            planned = linear + _in_so_many(recipe.rounds, asked)
        refining = [
            Round(recipe.refinement, depth + 1)
            for depth in range(job.tuning.refine)
            for _ in range(_ROUNDS_PER_REFINEMENT)
        ]
        return cls([Round(levels) for levels in planned], len(planned) + spare, refining)

    def after(self, history: Sequence[ImageRound]) -> Round | None:
        """The round that is due after those in the history, if any."""
        done, stages = len(history), {planned.stage for planned in self.refining}
        refined = sum(row.stage in stages for row in history)
        if done < len(self.first):
            return self.first[done]
        if not refined and done < self.most and history[-1].change > CONVERGED:
            return self.first[-1]
        return self.refining[refined] if refined < len(self.refining) else None


def _in_so_many(rounds: list[Levels], count: int) -> list[Levels]:
    """Fewer rounds still pass through every level: the last takes over those of the rounds left out."""
    if count > len(rounds):
        return rounds + [rounds[-1]] * (count - len(rounds))
    by_shrink = {level.shrink: level for levels in rounds[count - 1 :] for level in levels}
    return [*rounds[: count - 1], [by_shrink[shrink] for shrink in sorted(by_shrink, reverse=True)]]

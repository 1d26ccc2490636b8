"""exp, log and composition. A deformation is held as its displacement, φ − id; the inverse of exp(v) is exp(−v)."""

import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Field
from ..kernels import composition, fields
from ..kernels.filters import smooth

# Every squaring adds interpolation error, so the first step is long, and integrated to second order.
_FIRST_STEP = 3.0  # voxels
_LEAST_SQUARINGS = 3
_RELIABLE_WIDTH = 1.0  # voxels


def exp(velocity: Field, time: float = 1.0, *, repeats: int = 1) -> Field:
    """The flow of a velocity for a time, by scaling and squaring.

    The last squarings interpolate the roughest fields. `repeats`, a power of two, replaces them by
    applying the flow for that fraction of the time so often, which is slower and more exact.
    """
    squarings = max(_halvings(velocity, time) - squarings_for(repeats), 0)
    spare = np.empty_like(velocity.steps)
    part = flow(velocity.steps, time / repeats, squarings, np.empty_like(spare), spare)
    return Field(composition.compose(part, part, spare, times=repeats - 1) if repeats > 1 else part, velocity.grid)


def nested_exp(velocities: Sequence[Field], time: float = 1.0, *, repeats: int = 1) -> Field:
    """exp(v/2)∘exp(w)∘exp(v/2) for velocities (v, w) on one grid, and so on inwards for more.

    It reads the same both ways, so its inverse is that of time −1, and its log is v + w to second order.
    """
    first, *inner = velocities
    if not inner:
        return exp(first, time, repeats=repeats)
    half = exp(first, time / 2, repeats=max(repeats // 2, 1))
    return compose(half, compose(nested_exp(inner, time, repeats=repeats), half))


def chained_exp(velocities: Sequence[Field], time: float) -> Field:
    """exp(time·v)∘exp(time·w)∘…, for velocities on one grid. For time ±1/2 it leads out of `nested_exp`'s middle."""
    first, *inner = velocities
    flowed = exp(first, time, repeats=2)
    return compose(flowed, chained_exp(inner, time)) if inner else flowed


def squarings_for(length: float) -> int:
    """How often `length` must be halved to be at most 1."""
    return math.ceil(math.log2(max(length, 1)))


def flow(velocity: np.ndarray, time: float, squarings: int, out: np.ndarray, scratch: np.ndarray) -> np.ndarray:
    """exp(time · velocity) on plain arrays, into `out`, for loops that must not allocate."""
    current, spare = (scratch, out) if squarings % 2 else (out, scratch)
    composition.short_flow(velocity, time / 2**squarings, current)
    for _ in range(squarings):
        current, spare = composition.compose(current, current, spare), current
    return out


def compose(outer: Field, inner: Field) -> Field:
    """outer∘inner, on their common grid."""
    return Field(composition.compose(outer.steps, inner.steps), inner.grid)


def square_root(deformation: Field, *, tolerance: float = 1e-4, iterations: int = 50) -> Field:
    """The deformation ψ with ψ∘ψ = φ; `tolerance` is relative to the longest displacement."""
    root = deformation * 0.5
    limit = tolerance * deformation.longest_step()
    for _ in range(iterations):
        error = deformation - compose(root, root)
        if error.longest_step() <= limit:
            break
        root = root + error * 0.4
    return root


def log(deformation: Field) -> Field:
    """The velocity whose exp is the deformation, by Arsigny's inverse scaling and squaring."""
    return _log(deformation, _halvings(deformation))


def _log(deformation: Field, roots: int) -> Field:
    for _ in range(roots):
        deformation = square_root(deformation)
    # Half a step backwards undoes the midpoint rule that exp starts with.
    velocity = composition.short_flow(deformation.steps, -1.0)
    return Field(velocity * np.float32(-(2**roots)), deformation.grid)


def log_of_product(v: Field, w: Field) -> Field:
    """log(exp(v)∘exp(w)), for a `w` that is small beside `v`.

    Sampling loses the finest detail of a real brain's velocity, so `log(exp(v))` is a little short of v, and noisy.
    That would build up from one product to the next. So the log only says how much w changes it, beyond adding w,
    and only the smooth part of that is taken.
    """
    flowed = exp(v)
    roots = _halvings(flowed)
    departure = _log(compose(flowed, exp(w)), roots) - _log(flowed, roots) - w
    return v + w + Field(smooth(departure.steps, _RELIABLE_WIDTH), v.grid)


def bch(v: Field, w: Field) -> Field:
    """`log_of_product` to second order, by the Baker-Campbell-Hausdorff series."""
    return v + w + Field(fields.bracket(v.steps, w.steps), v.grid) * 0.5


def jacobian(deformation: Field) -> np.ndarray:
    """The Jacobian determinant in world space, at each voxel."""
    return fields.determinant(deformation.steps)


def _halvings(field: Field, time: float = 1.0) -> int:
    return max(squarings_for(abs(time) * field.longest_step() / _FIRST_STEP), _LEAST_SQUARINGS)

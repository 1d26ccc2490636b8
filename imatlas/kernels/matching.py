"""The solver's per-voxel loops over a pair of images.

They visit only `spans`, shape (X, Y, 2): for each row the first voxel and the one past the last.
A span is a whole number of SIMD runs and leaves out both ends of its row. Arrays stay zero outside
the spans.
"""

from typing import Any

import numpy as np

from .bands import Band
from .compile import Indices, OutStack, OutSums, OutTable, OutVolume, Spans, Stack, Table, Volume, inline, kernel
from .interpolate import (
    columns,
    lattice,
    lerp,
    located,
    located_run,
    mapped,
    packed,
    readable_in_pairs,
    scalar_run_at,
    turned,
)
from .simd import RUN, counting_run, gather_pairs, lane, load3, load_run, pointer, store, total, vector, zero_run
from .threads import split


def row_length(size: int) -> int:
    """The next row length that spans can fill."""
    return -(-max(size - 2, 1) // RUN) * RUN + 2


def spans_around(active: np.ndarray, reach: int) -> np.ndarray:
    """Spans that hold every voxel within `reach` of an active one."""
    length = active.shape[2]
    used = active.any(2)
    low = np.where(used, active.argmax(2), 2 * length + reach)
    high = np.where(used, length - active[:, :, ::-1].argmax(2), -length - reach)
    for axis in (0, 1):
        size = used.shape[axis]
        window = np.clip(np.arange(size) + np.arange(-reach, reach + 1)[:, None], 0, size - 1)
        low, high = low.take(window, axis).min(axis), high.take(window, axis).max(axis)
    low, high = np.clip(low - reach, 1, length - 1), np.clip(high + reach, 1, length - 1)
    count = -(-np.maximum(high - low, 0) // RUN) * RUN
    low = np.minimum(low, length - 1 - count)
    return np.ascontiguousarray(np.stack([low, low + count], axis=-1), np.int64)


def warp_rows(
    image: np.ndarray, to_field: np.ndarray, field: np.ndarray, to_image: np.ndarray, spans: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the image at `to_image(p + field(p))`, where `p = to_field(voxel)` keeps the axes."""
    matrices, image, field = (packed(to_field), packed(to_image)), readable_in_pairs(image), readable_in_pairs(field)

    def rows(start: int, stop: int) -> None:
        scratch = np.zeros((3, field.shape[2]), np.float32), np.empty((3, out.shape[2]), np.float32)
        _warp_rows(start, stop, image, *matrices, field, spans, *scratch, out)

    split(rows, out.shape[0] * out.shape[1], voxels=out.size)


def add_force(
    images: np.ndarray, slopes: np.ndarray, spans: np.ndarray, across: Band, rows: Band, keep: bool, out: np.ndarray
) -> None:
    """(∂E/∂J ∇J − ∂E/∂I ∇I)/2, for images (I, J) and slopes (∂E/∂I, ∂E/∂J), summed onto coarser planes and rows.

    `across` gives each plane of `out`, (3, X', Y', Z), from the images' planes; `rows` gives the two rows of
    `out` that each of their rows goes to. Unless `keep`, `out` is cleared first.
    """
    split(_add_force, out.shape[1], images, slopes, spans, *across, *rows, keep, out, voxels=images[0].size)


def squared_difference(
    images: np.ndarray, weight: np.ndarray, spans: np.ndarray, slopes: np.ndarray, *, keep: bool = False
) -> float:
    """Σ weight·(I − J)², with its derivatives in `slopes`, or with `keep` added to them."""
    sums = np.zeros(spans.size // 2)
    split(_squared_difference, len(sums), images, weight, spans, keep, slopes, sums, voxels=weight.size)
    return float(sums.sum())


@kernel
def _warp_rows(
    start: int, stop: int, image: Volume, to_field: Table, to_image: Table, field: Stack, spans: Spans,
    knot_scratch: OutTable, point_scratch: OutTable, out: OutVolume,
) -> None:  # fmt: skip
    picture, nodes, first, last = lattice(image, 1), lattice(field, 3), columns(to_field), columns(to_image)
    knots, points, target, data = pointer(knot_scratch), pointer(point_scratch), pointer(out), pointer(field)
    (_, ny, nz), count, (sx, sy, _) = out.shape, field.shape[2], nodes[3]
    step, top, along = lane(first[2], 2), np.float32(count - 1), turned(last, first[2])
    for row in range(start, stop):
        i, j = divmod(row, ny)
        low, high = spans[i, j, 0], spans[i, j, 1]
        if low == high:
            continue
        origin = mapped(first, vector(i, j, 0))
        corner, x, y, _ = located(nodes, origin * vector(1, 1, 0))
        z, base = lane(origin, 2), mapped(last, origin)
        # Three short loops keep the processor busier than one long chain of dependent steps would.
        for node in range(
            int(min(max(z + step * low - 1, 0), top - 1)), int(min(max(z + step * high + 2, 1), top)) + 1
        ):
            a = corner + 3 * node
            shift = lerp(
                lerp(load3(data, a), load3(data, a + sy), y), lerp(load3(data, a + sx), load3(data, a + sx + sy), y), x
            )
            shift = turned(last, shift) + base
            for axis in range(3):
                knots[axis * count + node] = lane(shift, axis)
        for k in range(low, high, RUN):
            ks = counting_run() + k
            cells, fractions = located_run(ks * step + z, top, top - 1)
            for axis in range(3):
                behind, ahead = gather_pairs(knots, axis * count, (cells,), (1,))
                store(points, axis * nz + k, lerp(behind, ahead, fractions) + ks * lane(along, axis))
        for k in range(low, high, RUN):
            xs, ys, zs = load_run(points, k), load_run(points, nz + k), load_run(points, 2 * nz + k)
            store(target, row * nz + k, scalar_run_at(picture, xs, ys, zs))


@inline
def _add(data: Any, at: int, run: Any) -> None:
    store(data, at, load_run(data, at) + run)


@kernel
def _add_force(
    start: int, stop: int, images: Stack, slopes: Stack, spans: Spans, first_planes: Indices, plane_shares: Table,
    first_rows: Indices, row_shares: Table, keep: bool, force: OutStack,
) -> None:  # fmt: skip
    values, slope, out = pointer(images), pointer(slopes), pointer(force)
    _, nx, ny, nz = images.shape
    size, plane_size, component = nx * ny * nz, force.shape[2] * nz, force.size // 3
    for plane in range(start, stop):
        for axis in range(0 if keep else 3):
            for at in range(axis * component + plane * plane_size, axis * component + (plane + 1) * plane_size):
                out[at] = 0
        for tap in range(plane_shares.shape[1]):
            i, share = first_planes[plane] + tap, plane_shares[plane, tap] * np.float32(0.25)
            for j in range(ny if share else 0):
                behind, ahead = (ny * nz * (i > 0), nz * (j > 0), 1), (ny * nz * (i < nx - 1), nz * (j < ny - 1), 1)
                near, far = row_shares[j, 0] * share, row_shares[j, -1] * share * np.float32(row_shares.shape[1] > 1)
                for k in range(spans[i, j, 0], spans[i, j, 1], RUN):
                    at, to = (i * ny + j) * nz + k, plane * plane_size + first_rows[j] * nz + k
                    of_fixed, of_moving = load_run(slope, at), load_run(slope, size + at)
                    for axis in range(3):
                        up, down = at + ahead[axis], at - behind[axis]
                        fixed = of_fixed * (load_run(values, up) - load_run(values, down))
                        pull = of_moving * (load_run(values, size + up) - load_run(values, size + down)) - fixed
                        _add(out, axis * component + to, pull * near)
                        if far:
                            _add(out, axis * component + to + nz, pull * far)


@kernel
def _squared_difference(
    start: int, stop: int, images: Stack, weight: Volume, spans: Spans, keep: bool, slopes: OutStack, sums: OutSums
) -> None:
    values, out = pointer(images), pointer(slopes)
    _, ny, nz = weight.shape
    for row in range(start, stop):
        i, j = divmod(row, ny)
        energy = zero_run()
        for at in range(row * nz + spans[i, j, 0], row * nz + spans[i, j, 1], RUN):
            difference = load_run(values, at) - load_run(values, weight.size + at)
            weighted = difference * load_run(pointer(weight), at)
            energy = energy + weighted * difference
            if not keep:
                store(out, at, zero_run())
                store(out, weight.size + at, zero_run())
            _add(out, at, weighted * 2)
            _add(out, weight.size + at, weighted * -2)
        sums[row] = total(energy)

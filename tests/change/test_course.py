"""One person's course, on slices of a phantom whose change has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from phantoms import brain, centred, world
from scipy.ndimage import gaussian_filter, map_coordinates

from imatlas.change.course import Sighting, follow
from imatlas.change.network import pairs_of
from imatlas.errors import InputError
from imatlas.geometry import Grid, Image, move_points
from imatlas.io.images import read_intensities

SHAPE, RADII, SWELLING, WIDTH = (76, 84, 1), np.array([28, 32]), np.array([6, -4]), 8


def visit(time, swelling=0.0, *, person=0, size=1.0, degrees=0, shading=0.0, stripped=None, spacing=1.0):
    """Around SWELLING, lengths are larger by the share `swelling`."""
    shape = (round(SHAPE[0] / spacing), round(SHAPE[1] / spacing), 1)
    points = world(shape, centred(shape, spacing, (0, 0, degrees)))[..., :2] / size
    points = points - swelling * (points - SWELLING) * nearness(points)[..., None]
    texture = gaussian_filter(np.random.default_rng(person).normal(size=(140, 140)), 2)
    tissue = 65 + 30 * np.tanh(8 * map_coordinates(texture, np.moveaxis(points, -1, 0) + 70))
    radius = np.linalg.norm(points / RADII, axis=-1)
    values = tissue * np.exp(shading * points[..., 0] / 30)
    noise = np.random.default_rng(int(100 * time) + 1000).normal(0, 0.7, shape)
    values = (
        (values + noise) * (radius < stripped)
        if stripped
        else abs(values * (1 - np.tanh(20 * radius - 20)) / 2 + noise)
    )
    return Sighting(f"v{time}", time, Image(values.astype(np.float32), Grid(shape, centred(shape, spacing))))


def nearness(points):
    return np.exp(-np.square(points - SWELLING).sum(-1) / (2 * WIDTH**2))


def with_image(sighting, values=None, grid=None):
    image = Image(sighting.image.values if values is None else values, grid or sighting.image.grid)
    return Sighting(sighting.name, sighting.time, image)


def places(course):
    """Of the template's voxels, in the first visit."""
    grid = course.change.grid
    return move_points(course.visits[0].rigid, world(grid.shape, grid.voxel_to_world))[..., :2]


def share_found(course, swelling):
    near = nearness(places(course))
    truth = -np.log((1 - swelling * near) * (1 - swelling * near * (1 + 2 * np.log(near))))
    return course.change.values[near > 0.6].mean() / truth[near > 0.6].mean()


def inside(course):
    return course.change.values[np.linalg.norm(places(course) / RADII, axis=-1) < 0.9]


def doubts(course):
    return [" ".join(match.verdict.doubts) for match in course.visits]


@pytest.fixture(scope="module")
def series():
    visits = [visit(0), visit(0.5, 0.015, degrees=5, shading=0.2), visit(2, 0.06, degrees=-4, shading=-0.1)]
    return visits, follow(visits, 1)


def test_a_rate_is_fitted_over_uneven_visits(series):
    _, course = series
    assert share_found(course, 0.03) == pytest.approx(1, abs=0.15)
    assert not any(doubts(course))
    point = move_points(np.linalg.inv(course.visits[0].rigid), [SWELLING[0] - WIDTH, SWELLING[1], 0])
    assert course.rate.at(point)[0] == pytest.approx(-0.03 * WIDTH * np.exp(-0.5), rel=0.25)


def test_no_visit_is_the_reference(series):
    _, course = series
    assert np.abs(sum(match.velocity.steps for match in course.visits)).max() < 1e-5
    assert course.visits[0].velocity.longest_step_at_edge() < 1e-3
    turns = [np.degrees(np.arctan2(match.rigid[1, 0], match.rigid[0, 0])) for match in course.visits]
    assert turns == pytest.approx(np.array([0, -5, 4]) + 1 / 3, abs=0.3)


def test_order_changes_nothing_and_reversed_time_only_the_sign(series):
    visits, course = series
    backwards = follow([Sighting(each.name, -4 * each.time, each.image) for each in visits[::-1]], 1)
    assert np.array_equal(backwards.template.values, course.template.values)
    assert np.allclose(-4 * backwards.change.values, course.change.values, atol=1e-6)
    assert np.array_equal(backwards.visits[2].rigid, course.visits[0].rigid)


def test_shrinking_is_found_across_storage_orders_voxel_sizes_and_units():
    later = visit(1, -0.06, spacing=1.3, degrees=8)
    stored = with_image(
        later, 7 * later.image.values[::-1].swapaxes(0, 1), later.image.grid.reordered([1, 0, 2], [False, True, False])
    )
    course = follow([visit(0), stored], 1)
    assert share_found(course, -0.06) == pytest.approx(1, abs=0.2)
    assert not any(doubts(course))


def test_stripping_and_shading_are_not_change():
    course = follow([visit(0, stripped=0.95, shading=0.2), visit(1, stripped=1.0, shading=-0.2)], 1)
    assert abs(inside(course).mean()) < 0.015  # the outlines differ by 0.1
    assert inside(course).std() < 0.03


def test_what_a_mask_hides_has_no_say():
    later, lesion = visit(1), np.linalg.norm(world(SHAPE, centred(SHAPE)) - [-10, 10, 0], axis=-1) < 7
    grid = later.image.grid
    masked = Sighting("v1", 1, Image(later.image.values * ~lesion, grid), Image((~lesion).astype(np.uint8), grid))
    course = follow([visit(0), masked], 1)
    assert np.abs(inside(course)).max() < 0.1
    assert course.template.values[np.linalg.norm(places(course) - [-10, 10], axis=-1) < 5].min() > 25


def test_a_mask_on_one_visit_gives_what_the_same_mask_on_both_does():
    first, later = visit(0), visit(1, shading=0.2)
    mask = Image((np.linalg.norm(world(SHAPE, centred(SHAPE)), axis=-1) < 22).astype(np.uint8), first.image.grid)
    one, both = (follow([replace(first, mask=mask), replace(later, mask=own)], 1) for own in (None, mask))
    assert np.abs(one.change.on(both.change.grid).values - both.change.values)[both.mask.values > 0].mean() < 0.01


def test_a_volume_swells_in_three_directions():
    def swollen(points):
        return points * (1 - 0.05 * np.exp(-np.square(points).sum(-1, keepdims=True) / 128))

    scans = [read_intensities(brain(move=move)) for move in (None, swollen)]
    course = follow([Sighting(str(time), time, scan) for time, scan in enumerate(scans)], 1)
    grid = course.change.grid
    near = np.exp(-np.square(world(grid.shape, grid.voxel_to_world)).sum(-1) / 128)
    truth = -np.log((1 - 0.05 * near) ** 2 * (1 - 0.05 * near * (1 + 2 * np.log(near))))
    assert course.change.values[near > 0.7].mean() == pytest.approx(truth[near > 0.7].mean(), rel=0.15)


def test_growth_of_the_whole_is_followed_and_pointed_out():
    course = follow([visit(0, size=0.85), visit(1, size=1.05)], 1)
    middle = np.linalg.norm(places(course) / RADII, axis=-1) < 0.8
    assert course.change.values[middle].mean() == pytest.approx(2 * np.log(1.05 / 0.85), rel=0.05)
    assert "differ in length by up to 2" in doubts(course)[0]


def test_someone_else_among_three_is_named_and_left_out():
    own = [visit(0), visit(2, 0.06)]
    course, without = follow([own[0], visit(1, person=1), own[1]], 1), follow(own, 1)
    assert [match.counts for match in course.visits] == [True, False, True]
    assert doubts(course)[1].startswith("v1 ") and "someone else" in doubts(course)[1]
    assert doubts(course)[0] == doubts(course)[2] == ""
    assert np.allclose(course.change.values, without.change.values, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda later: later.image.values[::-1], "mirror images"),
        (lambda later: np.where(later.image.values > 20, 130 - later.image.values, later.image.values), "contrasts"),
        (lambda later: visit(0).image.values, "same scan"),
    ],
)
def test_two_visits_share_a_doubt(change, words):
    course = follow([visit(0), with_image(visit(1), change(visit(1)))], 1)
    assert words in doubts(course)[0] and doubts(course)[0] == doubts(course)[1]


def test_one_visit_is_its_own_template():
    only = visit(0)
    course = follow([only], 1)
    assert course.template is only.image and course.rate is None and course.change is None
    assert not course.visits[0].log_jacobian(only.image.grid).any()


def test_a_slice_and_a_volume_are_refused():
    volume = Sighting("thick", 1, Image(np.ones((4, 4, 4), np.float32), Grid((4, 4, 4), np.eye(4))))
    with pytest.raises(InputError, match="v0 is a slice and thick is a volume"):
        follow([visit(0), volume], 1)


@pytest.mark.parametrize("count", [2, 4, 5, 8, 21])
def test_the_pairs_are_few_and_the_same_in_reversed_time(count):
    times = np.random.default_rng(0).permutation(count)
    assert pairs_of(range(count), times) == pairs_of(range(count), -times)
    assert count - 1 <= len(pairs_of(range(count), times)) <= 1.5 * count

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

from benchmarks.papers import liu
from napari_exemplar_inpaint import inpaint, solve
from napari_exemplar_inpaint.engine.core.scene import Scene, pyramid
from napari_exemplar_inpaint.methods import GraphCut
from napari_exemplar_inpaint.methods.graph_cut.method import gradient_features, plan_levels
from napari_exemplar_inpaint.methods.graph_cut.offsets import lengths, nearest


def box(shape, *slices):
    mask = np.zeros(shape, bool)
    mask[slices] = True
    return mask


def scene_of(values, hole):
    known = ~hole
    return Scene((values * known)[..., None].astype(np.float32), known, hole, known)


def assert_copies(solution, image, mask, source=None):
    points = np.argwhere(mask) + np.asarray(solution.nnf)[mask]
    assert (points >= 0).all()
    assert (~mask if source is None else source & ~mask)[tuple(points.T)].all()
    assert np.asarray(solution.image)[mask].tobytes() == image[tuple(points.T)].tobytes()


def seams(solution, mask):
    nnf = solution.nnf
    return np.count_nonzero((nnf[1:] != nnf[:-1]).any(axis=-1) & mask[1:] & mask[:-1])


GRASS = data.grass()[:96, :96]
HOLE = box(GRASS.shape, np.s_[36:60], np.s_[30:62])


@pytest.mark.parametrize(
    "dtype", ["bool", "uint8", "int16", ">u2", "int64", "uint64", "float16", "float32", "float64"]
)
def test_every_filled_pixel_is_an_exact_copy(dtype):
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    shape = (40, 40, 2)
    if dtype.kind in "iu":
        image = np.frombuffer(rng.bytes(3200 * dtype.itemsize), dtype).reshape(shape)
    else:
        image = (
            rng.lognormal(0, 2, shape).astype(dtype)
            if dtype.kind == "f"
            else rng.random(shape) < 0.5
        )
    mask = box(shape[:2], np.s_[:12], np.s_[14:26])
    assert_copies(solve(image, mask, method="graph_cut", channel_axis=-1), image, mask)


def test_tiles_copy_only_measured_pixels(small_jobs):
    image = data.gravel()[:330, :330]
    mask = box(image.shape, np.s_[100:280], np.s_[100:280])
    solution = solve(image, mask, method="graph_cut")
    assert len(solution.boxes) > 4
    assert_copies(solution, image, mask)
    assert solution.image[mask].std() > 0.6 * image.std()


def test_workers_and_chunks_change_nothing():
    alone = inpaint(GRASS, HOLE, method="graph_cut", workers=1)
    np.testing.assert_array_equal(inpaint(GRASS, HOLE, method="graph_cut", workers=3), alone)
    lazy = inpaint(da.from_array(GRASS, 40), HOLE, method="graph_cut")
    np.testing.assert_array_equal(lazy.compute(), alone)


@pytest.mark.parametrize(
    ("period", "repeats", "hole", "levels"),
    [
        ((7, 9), 9, np.s_[20:40, 25:50], 1),
        ((8, 12), 12, np.s_[30:66, 50:90], None),
        ((4, 5, 3), 6, np.s_[8:15, 10:18, 5:12], 1),
    ],
)
def test_a_periodic_texture_is_restored(period, repeats, hole, levels):
    image = np.tile(np.random.default_rng(0).random(period), (repeats,) * len(period))
    mask = box(image.shape, *hole)
    solution = solve(image * ~mask, mask, method=GraphCut(levels=levels), stack_axes=())
    np.testing.assert_array_equal(solution.image, image)
    assert solution.error.max() < 1e-3


@pytest.mark.parametrize("penalties", [{}, {"jump_penalty": 20, "distance_penalty": 200}])
def test_the_energy_never_rises(penalties):
    energy = solve(GRASS, HOLE, method=GraphCut(levels=3, **penalties)).energy
    assert len(energy) == 3
    assert all((np.diff(level) <= 0).all() for level in energy)
    assert any(level[-1] < level[0] for level in energy)


def test_each_weight_does_what_it_says():
    def run(**options):
        return solve(GRASS, HOLE, method=GraphCut(levels=1, **options))

    plain = run()
    assert seams(run(smoothness=0.1), HOLE) > seams(plain, HOLE) > seams(run(smoothness=50), HOLE)
    assert seams(run(jump_penalty=20), HOLE) < seams(plain, HOLE)
    near, usual = (
        np.count_nonzero(np.linalg.norm(solution.nnf[HOLE], axis=1) < 3)
        for solution in (run(distance_penalty=1e5), plain)
    )
    assert near > usual


@pytest.mark.parametrize("factor", [1, 2, 3])
def test_each_hole_keeps_to_its_own_search_range(factor):
    speck = box(GRASS.shape, np.s_[14:22], np.s_[40:48])
    mask = HOLE | speck
    solution = solve(GRASS, mask, method=GraphCut(levels=1, search_range=factor))
    assert len(solution.boxes) == 1
    for hole in (HOLE, speck):
        longest = np.linalg.norm(solution.nnf[hole], axis=1).max()
        assert factor - 1 < longest / ndi.distance_transform_edt(hole).max() <= factor


@pytest.mark.parametrize("side", [1, 30])
def test_the_range_widens_to_reach_a_distant_source(side):
    image = data.grass()
    mask = box(image.shape, np.s_[460:490], np.s_[460:490])
    source = box(image.shape, np.s_[:side], np.s_[:side])
    solution = solve(image, mask, method="graph_cut", source=source)
    assert_copies(solution, image, mask, source)
    assert side == 1 or seams(solution, mask) < 0.3 * mask.sum()  # pieces, not a smear


def test_specks_that_vanish_from_coarse_levels_are_matched_too():
    image = np.tile(np.random.default_rng(0).random((4, 4)), (32, 32))
    mask = box(image.shape, np.s_[40:80], np.s_[40:80])
    mask[30, 35:90:9] = True
    filled = inpaint(image * ~mask, mask, method=GraphCut(levels=3))
    np.testing.assert_array_equal(filled[30], image[30])


@pytest.mark.parametrize("shape", [(1, 1, 90), (1, 70, 80), (6, 30, 40)])
def test_nearest_source_equals_brute_force(shape):
    rng = np.random.default_rng(0)
    source = np.zeros(shape, bool)
    source.flat[rng.choice(source.size, 3)] = True
    scene = Scene(np.zeros((*shape, 1), np.float32), source, ~source, source, (3.0, 1.0, 1.0))
    for place in rng.permutation(np.argwhere(~source))[:20]:
        offset = nearest(scene, place[None])
        assert source[tuple(place + offset[0])]
        assert lengths(offset, scene)[0] == lengths(np.argwhere(source) - place, scene).min()


@pytest.mark.parametrize(
    ("shape", "levels", "patch"),
    [((80, 80), 1, 7), ((200, 200), 2, 9), ((600, 800), 4, 15), ((1000, 1000), 4, 17)],
)
def test_levels_and_patch_size_follow_the_paper(shape, levels, patch):
    hole = box((1, *shape), 0, np.s_[20:70], np.s_[20:70])
    scenes, sizes = plan_levels(scene_of(np.zeros(hole.shape), hole), None, None)
    assert (len(scenes), sizes[0], sizes[-1]) == (levels, 7, patch)


def test_figure_2_patterns_differ_only_in_their_features():
    y, x = np.indices((1, 68, 68))[1:]
    hole = box(y.shape, 0, np.s_[:8], np.s_[:8])
    patterns = [60 * (y % 2 - 0.5), 60 * (x % 2 - 0.5), 3 * (y - 33.5), 0 * y]
    expected = [(0, 0, 60, 0), (0, 0, 0, 60), (3, 0, 3, 0), (0, 0, 0, 0)]  # g, then G, in (y, x)
    for pattern, features in zip(patterns, expected, strict=True):
        scenes = pyramid(scene_of(pattern, hole), 3, 7)
        assert scenes[0].values[0, 8, 8, 0] == pytest.approx(0, abs=1e-4)
        np.testing.assert_allclose(gradient_features(scenes)[0][0, 8, 8], features, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_figure_2_patterns_are_told_apart_with_features_and_not_without(seed):
    assert min(liu.fill_patterns(1, seed)[1]) > 0.95
    assert min(liu.fill_patterns(0, seed)[1]) < 0.7

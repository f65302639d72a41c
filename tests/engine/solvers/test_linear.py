"""Filters and the least-squares update, against dense matrices built pixel by pixel."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_exemplar_inpaint.engine.core.canvas import Canvas
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.solvers import filters, linear
from napari_exemplar_inpaint.methods.feature_driven.bank import Bank, Goal, Solver

SHAPES = [(1, 1, 30), (1, 11, 13), (5, 6, 7)]


def make_canvas(shape, channels=2, features=None):
    """Give a scene with void, and holes that touch it and the border."""
    rng = np.random.default_rng(1)
    kind = rng.choice(3, shape, p=(0.55, 0.4, 0.05))
    kind[0, 0, :2] = 1, 0
    known = kind == 0
    values = rng.normal(0, 50, (*shape, channels)).astype(np.float32) * known[..., None]
    return Canvas(Scene(values, known, kind == 1, known, (2.0, 1.0, 1.0)), (4, 4, 4), features)


def dense(scene, filter):
    """Give the filter as a matrix over the scene's pixels; a tap on void reads its site."""
    valid = scene.known | scene.hole
    matrix = np.zeros(scene.shape * 2)
    for site in np.argwhere(valid):
        for move, weight in zip(*filter, strict=True):
            tap = site + move
            inside = (tap >= 0).all() and (tap < scene.shape).all() and valid[tuple(tap)]
            matrix[(*site, *(tap if inside else site))] += weight
    return matrix.reshape(valid.size, -1)


def flat(canvas, points):
    return np.ravel_multi_index(canvas.coordinates(points), canvas.scene.shape)


def least_squares(scene, rows):
    """Minimise over the hole, given (matrix, weight, wanted) for each filter."""
    hole, values = scene.hole.ravel(), scene.values.reshape(-1, scene.channels)
    left = np.vstack([np.sqrt(w)[:, None] * matrix for matrix, w, _ in rows])
    right = np.vstack([np.sqrt(w)[:, None] * wanted for _, w, wanted in rows])
    return np.linalg.lstsq(left[:, hole], right - left @ values)[0]


def some_filters(scene):
    rng = np.random.default_rng(2)
    moves = np.unique(rng.integers(-2, 3, (6, 3)) * np.greater(scene.shape, 1), axis=0)
    uneven = filters.Filter(moves, rng.normal(size=len(moves)))
    return [filters.IDENTITY, *filters.gradient(scene), filters.laplacian(scene), uneven]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("channels", [1, 11])
def test_responses_match_the_dense_filter(shape, channels):
    canvas = make_canvas(shape, channels)
    scene, sites = canvas.scene, np.flatnonzero(canvas.valid)
    for each in some_filters(scene):
        expected = dense(scene, each)[flat(canvas, sites)] @ scene.values.reshape(-1, channels)
        found = filters.respond(canvas, each, sites, channels)
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_the_laplacian_is_scipys_with_a_mirrored_border():
    values = np.random.default_rng(0).random((4, 5, 6, 1), np.float32)
    known = np.ones(values.shape[:3], bool)
    canvas = Canvas(Scene(values, known, ~known, known), (1, 1, 1))
    found = filters.respond(
        canvas, filters.laplacian(canvas.scene), np.flatnonzero(canvas.valid), 1
    )
    np.testing.assert_allclose(found.ravel(), ndi.laplace(values[..., 0]).ravel(), atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("roughly", [False, True])
def test_the_update_is_the_least_squares_solution(shape, roughly):
    canvas, rng = make_canvas(shape), np.random.default_rng(3)
    scene, sites = canvas.scene, canvas.around_hole((2, 2, 2))
    terms = [
        linear.Term(each, rng.uniform(0.1, 2, len(sites)), rng.normal(0, 30, (len(sites), 2)))
        for each in some_filters(scene)
    ]
    rows = [(dense(scene, f)[flat(canvas, sites)], w, wanted) for f, w, wanted in terms]
    if roughly:
        found = linear.solve_roughly(linear.assemble(canvas, sites, terms, 2), 1e-6, 200)
    else:
        linear.minimise(canvas, sites, terms, 2)
        found = canvas.pixels[canvas.hole]
    np.testing.assert_allclose(found, least_squares(scene, rows), atol=5e-3)


def dense_blur(scene, scale):
    """Give the truncated Gaussian over the pixels that aren't void."""
    valid = (scene.known | scene.hole).ravel()
    places = np.indices(scene.shape).reshape(3, -1).T
    gaps = np.abs(places[:, None] - places)
    inside = (gaps <= np.maximum(np.rint(0.67 * scale / scene.steps), 1)).all(axis=-1)
    matrix = np.exp(-0.5 * ((gaps * scene.steps / scale) ** 2).sum(axis=-1)) * inside * valid
    return matrix / matrix.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("scale", [0, 2.5])
def test_banks_respond_and_solve_like_dense_matrices(shape, scale):
    canvas, rng = make_canvas(shape, features=16), np.random.default_rng(4)
    scene, sites = canvas.scene, canvas.around_hole((4, 4, 4))
    identity, *others = some_filters(scene)
    goals, rows = [], []
    for chosen, blur in ([identity], 0), (others, scale):
        bank = Bank(scene, chosen, blur)
        bank.attach(canvas, lambda: None)
        weight = rng.uniform(0.1, 2, len(sites)).astype(np.float32)
        wanted = rng.normal(0, 30, (len(sites), 2, len(chosen))).astype(np.float32)
        goals.append(Goal(bank, weight, wanted))
        bank.write(2, sites, 2)
        for k, each in enumerate(chosen):
            matrix = dense(scene, each)[flat(canvas, sites)]
            matrix = matrix @ dense_blur(scene, blur) if blur else matrix
            rows.append((matrix, weight, wanted[..., k]))
            expected = matrix @ scene.values[..., 1].ravel()
            np.testing.assert_allclose(
                canvas.pixels[sites, 2 + len(chosen) + k], expected, atol=1e-3
            )
    Solver(canvas, sites, goals, lambda: None).minimise(goals, 1e-8)
    np.testing.assert_allclose(
        canvas.pixels[canvas.hole, :2], least_squares(scene, rows), atol=1e-3
    )

import numpy as np
import pytest
from scipy import ndimage as ndi


@pytest.fixture(scope="session")
def drifting():
    """Makes a movie of a periodic texture, of deviation 30, that moves by `velocity` per frame."""

    def make(frames, shape, velocity, noise=0.0, seed=0):
        rng = np.random.default_rng(seed)
        scene = ndi.gaussian_filter(rng.normal(size=shape), 2, mode="wrap")
        spectrum = np.fft.fftn(30 * scene / scene.std())
        moved = (ndi.fourier_shift(spectrum, np.multiply(velocity, t)) for t in range(frames))
        movie = np.array([np.fft.ifftn(each).real for each in moved])
        return (200 + movie + rng.normal(0, noise, movie.shape)).astype(np.float32)

    return make


@pytest.fixture(scope="session")
def disc():
    """Makes a mask with a round hole in its middle."""

    def make(shape, radius):
        return radius**2 >= np.square(np.indices(shape).T - np.array(shape) // 2).sum(-1).T

    return make

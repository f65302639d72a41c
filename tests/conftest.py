import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from scipy import ndimage as ndi

from napari_exemplar_inpaint import methods
from napari_exemplar_inpaint.tiling.planning import plan

# Seeded and quick; the first example may compile kernels, so none has a deadline.
settings.register_profile(
    "project",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")


@pytest.fixture(params=methods.names())
def method(request):
    """The name of each method in turn."""
    return request.param


@pytest.fixture(scope="session")
def mottled():
    """Makes a seeded uint8 texture of any shape, with structure and noise."""

    def make(shape, seed=0):
        rng = np.random.default_rng(seed)
        blobs = ndi.gaussian_filter(rng.normal(size=shape), 2, mode="wrap")
        image = 120 + 35 * blobs / (blobs.std() or 1) + rng.normal(0, 4, shape)
        return image.clip(1, 254).astype(np.uint8)

    return make


@pytest.fixture
def small_jobs(monkeypatch):
    """Tiles of 128 pixels (32 in 3D), so that small images need them."""
    monkeypatch.setattr(
        plan.Planner, "tile", property(lambda self: 8 if self.dimensions == 2 else 4)
    )
    monkeypatch.setattr(
        plan.Planner, "cost", lambda self, window, holes: plan.JOB_BYTES * window / 2e4
    )

"""Further cases, on other images and holes, to check that nothing is tuned to the first sixteen."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage as ndi
from skimage import data

from .cases import Case, band, blob, dust, scratches


def _cells(seed: int) -> np.ndarray:
    """Blurred, mottled nuclei on a sloping background, with photon noise."""
    rng = np.random.default_rng(seed)
    seeds = rng.random((384, 384)) < 6e-4
    nuclei = ndi.gaussian_filter(1.0 * (ndi.distance_transform_edt(~seeds) < 11), 1.5)
    mottle = 1 + 1.5 * ndi.gaussian_filter(rng.normal(size=seeds.shape), 1.5)
    light = 10 + np.linspace(0, 12, 384) + 50 * nuclei * mottle.clip(0)
    return (2 * rng.poisson(light)).clip(0, 255).astype(np.uint8)


def more_cases() -> Iterator[Case]:
    """Twenty-two cases on images that ship inside the scikit-image wheel, or are made here."""
    bike = data.stereo_motorcycle()[0][:, 100:612]
    retina = data.retina()[600:1112, 700:1212]
    hubble = data.hubble_deep_field()[350:862, 480:992]
    large = [
        ("moon", data.moon(), (300, 200), 50),
        ("cell", data.cell(), (200, 200), 55),
        ("chelsea", data.chelsea(), (70, 230), 35),
        ("bike", bike, (440, 230), 40),
        ("astronaut", data.astronaut(), (330, 130), 35),
        ("ihc", data.immunohistochemistry(), (380, 380), 45),
        ("lawn", data.camera(), (420, 460), 40),
        ("table", data.coffee(), (330, 60), 45),
        ("hubble", hubble, (250, 250), 40),
        ("cells", _cells(0), (190, 200), 40),
        ("gravel", data.gravel(), (300, 300), 30),
    ]
    for seed, (name, image, centre, radius) in enumerate(large, start=20):
        yield Case(f"{name}-blob2", "large", image, blob(image.shape[:2], centre, radius, seed))
    yield Case("retina-band2", "large", retina, band((512, 512), 300, 20))
    yield Case("text-blob2", "large", data.text(), blob((172, 448), (90, 200), 22, 40))
    yield Case("grass-band2", "large", data.grass(), band((512, 512), 100, 18))
    scratched = [
        ("coffee", data.coffee()),
        ("coins", data.coins()),
        ("cells", _cells(1)),
        ("moon", data.moon()),
    ]
    for seed, (name, image) in enumerate(scratched, start=50):
        yield Case(f"{name}-scratches2", "thin", image, scratches(image.shape[:2], 6, seed))
    dusty = [("bike", bike), ("hubble", hubble), ("grass", data.grass()), ("rocket", data.rocket())]
    for seed, (name, image) in enumerate(dusty, start=60):
        yield Case(f"{name}-dust2", "thin", image, dust(image.shape[:2], 100, seed))

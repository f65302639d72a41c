"""Compare trial fills with the truth, and say the outcome in plain words."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

# Gaussian widths, in pixels, that part the finest detail and features 3 to 12 pixels across.
_GRAIN_SIGMA, _CONTRAST_SIGMAS = 0.8, (1.0, 4.0)
_LEFT_OUT_WORTH_SAYING = 0.05


@dataclass(frozen=True)
class Validation:
    """How trial holes were filled, against what was really there. It prints as plain words.

    Attributes
    ----------
    rmse, bias
        The root-mean-square error and the mean error (fill minus truth), in the image's units.
    grain, contrast
        The fill's finest detail, and its features 3 to 12 pixels across, over the truth's.
        1 is right, and less is too smooth.
    coverage
        The share of the errors that lie within `Solution.uncertainty`. About 0.68 is right.
    seconds
        How long the trial's fills took.
    method, pixels
        The method's name, and the number of pixels that were compared.
    left_out
        The share of the sampled mask whose holes found no room, and so were not tried.
    """

    rmse: float
    bias: float
    grain: float
    contrast: float
    coverage: float
    seconds: float
    method: str
    pixels: int
    left_out: float

    def figures(self) -> dict[str, float | None]:
        """Give what a record keeps, as plain JSON: all but the time, which no run repeats."""
        names = ("rmse", "bias", "grain", "contrast", "coverage", "pixels", "left_out")
        values = {name: getattr(self, name) for name in names}
        return {name: value if math.isfinite(value) else None for name, value in values.items()}

    def __str__(self) -> str:
        side = "too low" if self.bias < 0 else "too high"
        text = (
            f"Method {self.method} was tried on {self.pixels:,} measured pixels, in holes like "
            f"the mask's, which took {self.seconds:.2g} seconds. Its root-mean-square error was "
            f"{_rounded(self.rmse)} in the image's units, and on average it was "
            f"{_rounded(abs(self.bias))} {side}. The fill had {self.grain:.0%} of the true grain "
            f"and {self.contrast:.0%} of the true contrast. The error bars held "
            f"{self.coverage:.0%} of the errors; about 68% is right."
        )
        if self.left_out >= _LEFT_OUT_WORTH_SAYING:
            text += (
                f" There was no room to try {self.left_out:.0%} of the mask, so the real error may "
                "be larger."
            )
        return text


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


class Tally:
    """Sums the comparisons of many trial fills, each pixel by the weight that it stands for."""

    def __init__(self) -> None:
        self._sums: Counter[str] = Counter()
        self.pixels = 0

    def add(
        self,
        truth: np.ndarray,
        fill: np.ndarray,
        uncertainty: np.ndarray,
        measured: np.ndarray,
        weights: np.ndarray,
        in_space: np.ndarray,
    ) -> None:
        """Compare one fill.

        Parameters
        ----------
        truth, fill, uncertainty
            ``(*window, channel)``.
        measured, weights
            ``window``: where `truth` is true, and what each pixel of a trial hole stands for.
        in_space
            For each axis of the window, 1 if it is spatial and 0 if it is time.
        """
        tried = weights > 0
        weight = weights[tried].astype(float)
        self.pixels += len(weight)
        sigmas = (_GRAIN_SIGMA, *_CONTRAST_SIGMAS)
        # Blurs that leave out what wasn't measured are divided by the share that was.
        shares = [ndimage.gaussian_filter(measured * 1.0, s * in_space)[tried] for s in sigmas]

        def details(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            fine, small, large = (
                ndimage.gaussian_filter(values, sigma * in_space)[tried] / share
                for sigma, share in zip(sigmas, shares, strict=True)
            )
            return np.abs(values[tried] - fine), np.abs(small - large)

        for channel in range(truth.shape[-1]):
            level = float(truth[..., channel][tried][0])  # off first, so that flat gives exactly 0
            real, ours = (
                np.where(measured, each[..., channel], level).astype(float) - level
                for each in (truth, fill)
            )
            error = ours[tried] - real[tried]
            terms = {
                "count": np.ones(len(error)),
                "error": error,
                "square": error**2,
                "covered": np.abs(error) <= uncertainty[..., channel][tried],
            }
            terms["real grain"], terms["real contrast"] = details(real)
            terms["grain"], terms["contrast"] = details(ours)
            self._sums.update({name: weight @ values for name, values in terms.items()})

    def result(self, method: str, seconds: float, left_out: float) -> Validation:
        """Give the figures of all the fills together."""
        mean = {name: float(total / self._sums["count"]) for name, total in self._sums.items()}

        def ratio(name: str) -> float:
            ours, real = mean[name], mean[f"real {name}"]
            return ours / real if real else math.inf if ours else 1.0

        return Validation(
            rmse=math.sqrt(mean["square"]),
            bias=mean["error"],
            grain=ratio("grain"),
            contrast=ratio("contrast"),
            coverage=mean["covered"],
            seconds=seconds,
            method=method,
            pixels=self.pixels,
            left_out=left_out,
        )

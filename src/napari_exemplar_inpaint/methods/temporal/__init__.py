"""Fill the frames of a movie, or the sections of a volume, from what their neighbours saw.

docs/explanation/movies.md explains the model.
"""

from ..auto import Auto
from ..shared.base import Method
from .frames import fill_movie, movie_error
from .sections import fill_volume, is_torn, volume_error

__all__ = [
    "fill_movie",
    "fill_volume",
    "follows_motion",
    "footprint",
    "is_torn",
    "movie_error",
    "volume_error",
]


def follows_motion(method: Method) -> bool:
    """Say whether a method fills a movie along its motion, rather than with patches across time."""
    return isinstance(method, Auto)


def footprint(one_frame: tuple[float, float], channels: int, frames: int) -> tuple[float, float]:
    """Estimate a job's bytes per pixel of its window and of its hole, in one of its `frames`."""
    return one_frame[0] + 300 + 40 * channels + frames * (16 + 12 * channels), one_frame[1]

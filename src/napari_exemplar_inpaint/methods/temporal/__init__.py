"""Fill the frames of a movie, or the sections of a volume, from what their neighbours saw."""

from ..shared.base import Method


def follows_motion(method: Method) -> bool:
    """Say whether a method fills a movie along its motion, rather than with patches across time."""
    return False

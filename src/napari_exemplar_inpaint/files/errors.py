"""What can be wrong with a file, as errors that name it."""

from ..errors import Option, WordedError

OVERWRITE = Option("overwrite", True)


class UnreadableFileError(ValueError):
    """A file is truncated, damaged or not of the format that its name says."""


class UnsupportedFileError(ValueError):
    """A file is sound, but holds something that can't be filled, or is past a limit."""


class OutputExistsError(WordedError, FileExistsError):
    """Something stands where an output goes, and ``overwrite`` would replace it."""


class OutputBusyError(OSError):
    """Another run is writing the same output."""


def unreadable(path: object, error: BaseException | str) -> UnreadableFileError:
    """Return the error for a file that its library fails on."""
    return UnreadableFileError(
        f"Can't read {path}: it is truncated, damaged or of another format ({error})."
    )


def exists(path: object) -> OutputExistsError:
    """Return the error for an output that is there already."""
    return OutputExistsError(f"{path} exists. Choose another name, or replace it with ", OVERWRITE)

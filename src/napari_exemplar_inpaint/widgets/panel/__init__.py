"""The panel that leads through the whole job, and the parts that only it has."""

from .widget import Panel

__all__ = ["Panel"]

"""The healing brush, without its widget."""

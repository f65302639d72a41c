"""A fill's outcome as layers."""

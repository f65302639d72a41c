"""The dock widgets: controls only, over the functions in `layers`."""

"""Turn a mask into independent jobs, and run them on threads or as a dask graph."""

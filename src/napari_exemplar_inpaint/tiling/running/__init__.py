"""Run the jobs, at once on threads or later as a dask graph."""

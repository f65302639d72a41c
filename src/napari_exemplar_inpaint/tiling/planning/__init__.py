"""From a mask to a list of jobs."""

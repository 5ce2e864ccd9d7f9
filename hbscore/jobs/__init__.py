"""Run tiles on threads, devices or Dask's workers, and keep those that are done."""

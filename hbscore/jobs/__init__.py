"""Run tiles on threads, devices or a cluster, and keep those that are done."""

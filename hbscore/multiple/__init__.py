"""Multiple alignment of sequences or families, from the posteriors of their pairs. `pipeline.py` has the steps."""

"""Sums, paths and posteriors over the local alignments of encoded profiles. It knows nothing of mixtures or files."""

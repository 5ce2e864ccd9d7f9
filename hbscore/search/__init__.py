"""From column scores to ranked local alignments."""

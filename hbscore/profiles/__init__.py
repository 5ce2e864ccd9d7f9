"""From alignments to profiles and libraries."""

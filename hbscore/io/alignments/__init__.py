"""Readers of multiple alignments. Each format yields `Rows`; `columns` turns those into an `Alignment`."""

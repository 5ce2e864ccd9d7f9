"""This package reads the user's files and writes hbscore's own.

Input goes through these modules in order. `listing` expands paths into files, archive members and database entries.
`streams` decompresses each, and `text` decodes it. `formats` recognises the format, with `foreign` for those that are
refused, and `documents` cuts the text into one document for each family. A document is parsed by `alignments`,
`hmm_text` or `counts`. Every step reports its guesses to a `log.ReadLog`. The smaller inputs have readers of their own
in `mixtures`, `pairs` and `tables`.

Before an output is written, `output` checks its name with `suffixes`, and what it would replace with `kinds`. It is
then written to a `scratch` file and renamed into place, while `locks` keeps other runs away. `hdf5` opens HDF5 files,
`cache` keeps what can be computed again, and `fingerprint` matches saved work to its job.
"""

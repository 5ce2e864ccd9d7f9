"""This package expands the paths that a user gives into a list of texts to read.

`listing` leads the work. It finds the files in folders and, through `archives`, in tar and zip files; each is a
`source.File`. `strays` picks out those that hold no families. `hhsuite` and `mmseqs` split databases into their
entries. Each file or entry that remains becomes a `source.TextSource`.
"""

"""This package turns the user's inputs into profiles, and stores those in libraries.

`inputs` reads everything that the user names, with `selection` for LIBRARY:NAME. It hands each family's text to
`parsing`, which makes a `profile.Profile`: by `counting` for an alignment, and by `imported` for another tool's HMM.
`build` collects the profiles, has `naming` make their names distinct, and writes them through `store`, which owns the
HDF5 layout. `library.Library` is the public view of that file. `sides` opens the queries and the targets of a job as
libraries.
"""

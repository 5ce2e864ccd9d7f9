"""This package reads and writes multiple alignments.

`read` leads the work. The reader of a document's format, in `fasta`, `blocks`, `nexus` or `phylip`, returns its
`alignment.Rows`. `stacked` splits a FASTA file that holds several alignments, and `annotation` drops rows that are no
sequences. `letters` checks the residues, `layout` lines the rows up, and `columns` chooses the match columns, which
gives an `alignment.Alignment`.

`whole_rows` reads an alignment with its inserted residues as well, and `write` writes one.
"""

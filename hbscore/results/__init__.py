"""What searches and scoring jobs give back, in memory and on disk.

A search finds `hit.Record`s, which a journal keeps as `payloads` beside a `header`. `hits.Hits` passes them through
`filters` and `annotation` into a `ranking`, and gives each to the user as a `hit.Hit`. It writes them to a
`destination` through `hit_formats`, `gff` or `hhr`, the last with the `first_sequences` of the profiles.

`finished` opens such hits again, from memory or through `table_file`, as the one array of `table`. The packages
`clusters` and `report` work from that. `combined` merges two alignments along their hit.

Column scores are cut into tiles by `score_layout`, written by `score_file` or `score_table`, and read by
`score_reader`.
"""

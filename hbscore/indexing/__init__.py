"""All that a search needs of each profile alone, worked out once and kept. It knows nothing of pairs or of hits.

1. `model` builds the search model from the settings and from the shipped arrays that `learned` reads.
2. `indexer` encodes and quantises profiles with it, and measures their null distributions. `prefilter` does its part
   for the prefilter.
3. The result is a `piece`: a run of profiles with its form on disk. `folders` says where pieces lie.
4. `index` finds a library's profiles among the pieces, and makes those that are missing or damaged.
"""

"""Dynamic programming over the local alignments of encoded profiles. It knows nothing of libraries or hits.

A search takes its pairs through these modules in order:

1. `quantisation` turns each column's vector into int8, and `codes` turns it into a few codes.
2. `prefilter` estimates every pair's best path from the codes, in bytes.
3. `forward` gives the pairs that pass their Forward scores, by the kernels of `cpu` or `gpu`.
4. `paths` aligns those that may be significant.

`pair` does the same for one pair of any size in float64. `regions` makes variants of such a pair, `decoding` finds
its most accurate alignment, and `exact_pairs` gives it exact column scores. All run `model.recurrence`.
"""

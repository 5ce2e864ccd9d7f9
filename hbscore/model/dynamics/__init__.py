"""What the paper's model of evolution implies for pairs of sequences.

At each replacement, a site draws a new residue from its own background. `matrix` gives the frequencies of aligned pairs
that follow, and `divergence` infers from them how long ago two sequences parted.
"""

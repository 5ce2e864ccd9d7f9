"""This package makes profiles from other tools' HMMs, which hold smoothed probabilities instead of counts.

`hhm` takes the pseudocounts out of HH-suite's files, and `hmmer` out of HMMER3's, with `blocks9` to invert HMMER's
default prior. Both hand their frequencies and transition counts to `states`, which makes the profile.
"""

"""The Forward algorithm on an accelerator.

`groups` lays a block of profiles out on the device. `card` then chooses between `fused`, a Pallas kernel for NVIDIA
cards, and `scan`, which is plain JAX and runs anywhere. It first checks one against the other on `sample`'s profiles.
"""

"""Batched affine-gap local alignment. It takes scores and gap costs, and knows nothing of profiles."""

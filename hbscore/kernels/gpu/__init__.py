"""The sweep on an accelerator: a fused kernel for NVIDIA cards, and a scan in plain JAX for wherever that fails."""

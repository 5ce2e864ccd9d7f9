"""Settings: one declaration serves as a flag, a TOML key and a Python keyword. Nothing here imports JAX."""

"""The settings. Each is declared once, and serves as a flag, a TOML key and a Python keyword.

`declare` says how a group of settings is declared and checked. The groups are in `model`, `profiles`, `search`,
`iterations`, `results`, `fitting` and `jobs`. `config` fills them from the defaults, a TOML file and the caller's
keywords. `keywords` shows them to type checkers and to `help`; it is the only module here that the command line does
not import, and the only one that may load JAX.
"""

"""The machine that hbscore runs on, and the small tools that every other package may use.

`limits` finds the cores and the memory, and `hardware` describes a JAX device. `parallel` spreads work over threads,
`processes` spreads it over interpreters, and `tiling` orders a job's tiles. `notices` tells the user how a run is
going, `display` makes tables, and `quantiles` spares a search a slow import.
"""

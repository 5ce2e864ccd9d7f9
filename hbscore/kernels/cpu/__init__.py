"""The CPU's alignment kernels, which Numba compiles to vector instructions.

`instruction_sets` names the kinds of processor, and `vectors` gives Numba their registers. The kernels are
`prefilter_kernel` and its twin `permuting_kernel`, `forward_kernel` (whose arguments `lanes` lays out, and whose
products on AVX2 are `byte_pairs`), `paths_kernel` (built from the passes of `wavefront`), `pair_kernels`, and
`chain_kernel` for multiple alignment. `native` compiles each once, caches its machine code, and calls it. A search
imports neither Numba nor the kernels' own modules.
"""

"""What further iterations find, how true their E-values are, and what they cost."""

import time
from collections.abc import Iterator
from itertools import product

from measure.searching import HeldOut, profiles_of
from measure.tables import print_table

_SETS = "families", "5 rows", "1 row", "wide"
_FIGURES = {
    "coverage_to_first_error": "to the first error",
    "coverage_at_0.1_epq": "at 0.1 errors a query",
    "epq_at_evalue_1": "errors a query at E ≤ 1",
}


def iterations(tests: list[HeldOut]) -> None:
    """Each held-out set against itself. A query has its own hits, since an enriched one is not its target's mirror."""

    def rows() -> Iterator[list[object]]:
        for test, name, count in product(tests, _SETS, (1, 2)):
            profiles, truth, start = profiles_of(test.held(name)), test.truth(name), time.process_time()
            hits = test.search(profiles, iterations=count, both_directions=True)
            seconds, figures = time.process_time() - start, test.reference.figures(truth.evalues_of(hits), truth)
            yield [test.encoder, name, count, *(figures[key] for key in _FIGURES), f"{seconds:.1f}"]

    for test in tests:
        test.search(profiles_of(test.held("families")), iterations=2)  # Compiling must not count.
    print_table(["encoder", "set", "iterations", *_FIGURES.values(), "CPU seconds"], rows())

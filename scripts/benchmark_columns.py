"""Column scores beside the direct formula under vmap and jit, in one run on an idle machine.

python scripts/benchmark_columns.py
python scripts/benchmark_columns.py speed --device gpu
"""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import cyclopts
import jax
import numpy as np
from measure.reference import DEFAULT_FOLDER, Reference
from measure.tables import print_table

import hbscore
from hbscore.jobs.devices import find_devices
from hbscore.model.columns.factors import factorise, forget_factors
from hbscore.model.precise import all_pair_scores

Part = Literal["speed", "errors", "traced"]
_COLUMNS, _DIRECT_ROWS, _CHECKED_ROWS, _REPEATS = 4096, 32, 64, 7
_TRACED_COLUMNS = 1000


class Sample(NamedTuple):
    kind: str
    a: np.ndarray
    b: np.ndarray


def _samples(reference: Reference) -> Iterator[Sample]:
    profiles, rng = list(hbscore.build(reference.alignments)), np.random.default_rng(0)
    for kind in ("effective", "thinned", "raw"):
        counts = np.concatenate([getattr(profile, kind) for profile in profiles]).astype(float)
        yield Sample(kind, *(counts[rng.choice(len(counts), _COLUMNS, replace=False)] for _ in range(2)))


def _seconds(*works: Callable[[], object]) -> list[float]:
    """Medians, after a first call that compiles. The works take turns, so that a slow spell falls on all."""

    def timed(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        jax.block_until_ready(work())
        return time.perf_counter() - start

    return np.median([[timed(work) for work in works] for _ in range(_REPEATS + 1)][1:], 0).tolist()


def speed(samples: list[Sample]) -> None:
    """The fast time includes factorising and tabulating."""
    mixture = hbscore.load_mixture()
    direct = jax.jit(jax.vmap(jax.vmap(hbscore.pair_score, (None, 0, None)), (0, None, None)))
    square = jax.device_put(np.random.default_rng(0).random((_COLUMNS, _COLUMNS), np.float32))
    peak = 2 * len(square) ** 3 / _seconds(lambda: jax.numpy.matmul(square, square, precision="highest"))[0]

    def row(kind: str, a: np.ndarray, b: np.ndarray) -> list[object]:
        ours, theirs = _seconds(
            lambda: (forget_factors(), hbscore.column_scores(a, b)), lambda: direct(a[:_DIRECT_ROWS], b, mixture)
        )
        fast, slow = _COLUMNS**2 / ours, _DIRECT_ROWS * _COLUMNS / theirs
        share = ""
        if kind == "effective":
            share = f"{2 * factorise(mixture, a, b).widths.sum() * fast / peak:.0%} of {peak / 1e9:.0f} GFLOP/s"
        return [kind, f"{fast / 1e6:.1f}", f"{slow / 1e6:.2f}", f"{fast / slow:.0f}", share]

    header = ["counts", "M pairs/s", "direct formula", "times faster", "share of the product's peak"]
    print_table(header, (row(*sample) for sample in samples))


def errors(samples: list[Sample]) -> None:
    """Against the direct formula in float64, on the deepest rows and as many others."""

    def row(kind: str, a: np.ndarray, b: np.ndarray) -> list[object]:
        rows = np.r_[np.argsort(-a.sum(1))[: _CHECKED_ROWS // 2], : _CHECKED_ROWS // 2]
        exact = all_pair_scores(a[rows], b, hbscore.load_mixture())
        error = np.abs(hbscore.column_scores(a, b)[rows] - exact)
        return [kind, f"{error.max():.4f}", f"{(error / (0.01 + 1e-4 * np.abs(exact))).max():.0%}"]

    print_table(["counts", "greatest error, bits", "greatest share of the bound"], (row(*sample) for sample in samples))


def traced(samples: list[Sample]) -> None:
    """`column_scores` under `jit`, beside the direct formula under `jit`, and a gradient through an alignment."""
    mixture, jitted = hbscore.load_mixture(), jax.jit(hbscore.column_scores)
    direct = jax.jit(lambda a, b, mixture: hbscore.pair_score(a[:, None], b, mixture))

    def row(kind: str, a: np.ndarray, b: np.ndarray) -> list[object]:
        a, b = a[:_TRACED_COLUMNS], b[:_TRACED_COLUMNS]
        ours, theirs = _seconds(lambda: jitted(a, b, mixture), lambda: direct(a[:_DIRECT_ROWS], b, mixture))
        rows = np.r_[np.argsort(-a.sum(1))[: _CHECKED_ROWS // 2], : _CHECKED_ROWS // 2]
        exact = all_pair_scores(a[rows], b, mixture)
        with jax.enable_x64():
            in_float64 = np.asarray(jitted(a, b, mixture))
        errors = [np.abs(found[rows] - exact) for found in (np.asarray(jitted(a, b, mixture)), in_float64)]
        shares = [f"{(error / (0.01 + 1e-4 * np.abs(exact))).max():.0%}" for error in errors]
        speed = f"{len(a) * len(b) / ours / 1e6:.1f}", f"{theirs * len(a) / _DIRECT_ROWS / ours:.0f}"
        return [kind, f"{max(a.sum(1).max(), b.sum(1).max()):.0f}", *speed, f"{errors[0].max():.4f}", *shares]

    header = ["counts", "deepest", "M pairs/s", "times faster", "greatest error", "share of the bound", "in float64"]
    print_table(header, (row(*sample) for sample in samples))

    a, b = samples[0].a[:_TRACED_COLUMNS], samples[0].b[:_TRACED_COLUMNS]
    gradient = jax.jit(
        jax.grad(lambda mixture, a, b: hbscore.forward_score(hbscore.column_scores(a, b, mixture) - 0.5))
    )
    planned = gradient.lower(mixture, a, b).compile().memory_analysis().temp_size_in_bytes
    seconds = _seconds(lambda: gradient(mixture, a, b))[0]
    print(f"the gradient through both, in the mixture: {planned / 1e6:.0f} MB planned, {seconds:.2f} s")


def main(*parts: Part, reference: Path = DEFAULT_FOLDER, device: Literal["cpu", "gpu"] = "cpu") -> None:
    """Run the parts named, or all."""
    runs, samples = {"speed": speed, "errors": errors, "traced": traced}, list(_samples(Reference(reference)))
    with jax.default_device(find_devices(device)[0]):
        for part in parts or runs:
            runs[part](samples)


if __name__ == "__main__":
    cyclopts.run(main)

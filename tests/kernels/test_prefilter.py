"""The prefilter against the plain recurrence on the codewords' own scores, and the codes against their columns."""

import numpy as np
import pytest
from made_up_blocks import costlier, cut_from, drawn, joined
from oracles import plain_recurrence

from hbscore.kernels import prefilter as module
from hbscore.kernels.codes import CODES, codes_of, fit_codebook
from hbscore.kernels.cpu.instruction_sets import InstructionSet, available_instruction_sets, chosen_instruction_set
from hbscore.kernels.prefilter import STEPS_A_BIT, coded_targets, prefilter_scores, tables_of
from hbscore.kernels.quantisation import quantised

CODEBOOK, BONUS = fit_codebook(costlier(drawn(0, [3000]))), 0.08


def coded(block):
    return coded_targets(codes_of(block, CODEBOOK), block.terms, block.offsets)


def passed(queries, targets):
    return prefilter_scores(tables_of(quantised(queries), CODEBOOK, BONUS), coded(targets))


def plainly(query, target):
    query, codewords = quantised(query).dequantised(np.array([0])), CODEBOOK.codewords
    parts = [codewords[k, codes] for k, codes in enumerate(codes_of(target, CODEBOOK).T)]
    scores = [(query.vectors * query.signs) @ part[:, :-1].T + part[:, -1] for part in parts]
    scores[0] += query.terms[:, :1] + module.match_bonus(BONUS, len(query.terms))
    steps = sum(np.rint(STEPS_A_BIT * each).clip(-module.MOST_A_CODE, module.MOST_A_CODE) for each in scores)
    costs = (-np.rint(STEPS_A_BIT * module.GAP_SHARES * side.terms[:, 1:]) for side in (query, target))
    return max(plain_recurrence(steps, *costs, max), 0) / STEPS_A_BIT


@pytest.fixture(params=[4, 8, 16], ids=["NEON's shape", "AVX2's", "AVX-512's"])
def any_shape(request, monkeypatch):
    """LLVM splits vectors that are too wide for this processor."""
    instructions = InstructionSet("shape", request.param, 2, chosen_instruction_set().features)
    monkeypatch.setattr(module, "chosen_instruction_set", lambda: instructions)


def test_it_is_the_best_path_under_the_codewords_scores(any_shape):
    queries, targets = costlier(drawn(1, [1, 4, 5, 23])), costlier(drawn(2, [1, 3, 16, 31]))
    only = [[side.some(np.array([k])) for k in range(4)] for side in (queries, targets)]
    errors = passed(queries, targets) - [[plainly(query, target) for target in only[1]] for query in only[0]]
    # A table's entry that lies between two steps may be rounded either way.
    assert np.abs(errors).max() < 1.5 / STEPS_A_BIT
    assert np.mean(np.abs(errors) < 1e-4) > 0.7


def test_a_query_gains_nothing_from_those_before_it_in_its_lane(any_shape):
    targets = costlier(drawn(3, [60, 25], 0.7))
    strong = [cut_from(targets, np.arange(length)) for length in range(40, 56)] * 4
    weak = costlier(drawn(4, [*range(1, 36)] * 2, 0.1))
    together = passed(joined(*strong, weak), targets)
    assert np.isinf(together[: len(strong), 0]).all()
    alone = [passed(weak.some(np.array([k])), targets)[0] for k in range(len(weak.lengths))]
    np.testing.assert_array_equal(together[len(strong) :], alone)


def test_targets_in_several_runs_get_the_scores_that_they_get_in_one(any_shape, monkeypatch):
    monkeypatch.setattr(module, "with_byte_look_ups", lambda _: None)
    queries, targets = costlier(drawn(10, [9, 30], 0.4)), costlier(drawn(11, 1 + np.arange(800) % 90, 0.4))
    # A column's edge is two vectors, of 16 bytes at the least.
    assert len(targets.terms) * 2 * 16 > module._RUN_BYTES
    parts = [passed(queries, targets.some(some)) for some in np.split(np.arange(800), 8)]
    np.testing.assert_array_equal(passed(queries, targets), np.hstack(parts))


@pytest.mark.parametrize("start", [0, 700, 760, 840, 1500, 2340])
def test_a_domain_is_found_anywhere_in_a_long_query(start):
    query = costlier(drawn(5, [2400], 0.5))
    domain = cut_from(query, np.arange(start, start + 60))
    assert passed(query, domain) >= passed(domain, domain) > 30


def test_tables_from_another_kind_of_processor_give_the_same(any_shape, monkeypatch):
    block = costlier(drawn(7, [9, 30, 31]))
    tables = tables_of(quantised(block), CODEBOOK, BONUS)
    monkeypatch.undo()
    np.testing.assert_array_equal(prefilter_scores(tables, coded(block)), passed(block, block))


def test_an_index_s_half_floats_give_the_bytes_of_their_values():
    every = np.arange(2**16, dtype=np.uint16).view(np.float16)
    terms = np.repeat(every[np.isfinite(every), None], 4, 1)
    codes, offsets = np.random.default_rng(0).integers(256, size=(len(terms), CODES), dtype=np.uint8), [0, len(terms)]
    gaps = np.rint(terms[:, 1:].astype(np.float32) * (module.GAP_SHARES * STEPS_A_BIT)).clip(-127, 0)
    np.testing.assert_array_equal(coded_targets(codes, terms, offsets).columns, np.hstack([codes % 64, gaps]))


def test_each_code_brings_a_column_closer():
    block = costlier(drawn(6, [500]))
    codes, rest = codes_of(block, CODEBOOK), np.column_stack([block.vectors, block.terms[:, 0]])
    errors = [np.square(rest @ CODEBOOK.metric).sum()]
    for k in range(CODES):
        rest = rest - CODEBOOK.codewords[k, codes[:, k]]
        errors.append(np.square(rest @ CODEBOOK.metric).sum())
    assert np.all(np.diff(errors) < -0.05 * errors[0])


@pytest.mark.parametrize("name", [each.name for each in available_instruction_sets() if each.features])
def test_targets_in_the_lanes_give_the_very_scores_of_queries_in_them(name, monkeypatch):
    """With windows, a strip that is not full, a second group of targets, and scores that saturate."""
    queries = costlier(drawn(8, [1, 7, 8, 9, 60, 1300], 0.4))
    targets = joined(costlier(drawn(9, 1 + 3 * np.arange(70) % 90, 0.4)), cut_from(queries, np.arange(1000, 1120)))
    with monkeypatch.context() as patch:
        patch.setenv("HBSCORE_KERNEL", name)
        patch.setattr(module, "_suits_targets_in_lanes", lambda *_: True)
        patch.delattr(module, "_queries_in_lanes")
        found = passed(queries, targets)
    monkeypatch.setattr(module, "with_byte_look_ups", lambda _: None)
    np.testing.assert_array_equal(found, passed(queries, targets))
    assert np.isinf(found).any() and len(np.unique(found)) > 15

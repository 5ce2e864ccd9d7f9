"""Slow, plain versions of what hbscore computes, sharing no code with it."""

import csv
import re
from itertools import pairwise

import mpmath
import numpy as np

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def precise_score(a, b, mixture):
    """The paper's score in bits, in 60-digit arithmetic."""

    def evidence(counts):
        total = 0
        for weight, alphas in zip(*mixture, strict=True):
            alphas = [mpmath.mpf(float(alpha)) for alpha in alphas]
            rising = mpmath.fprod(mpmath.rf(alpha, count) for alpha, count in zip(alphas, counts, strict=True) if count)
            total += float(weight) * rising / mpmath.rf(sum(alphas), sum(counts))
        return total

    with mpmath.workdps(60):
        a, b = ([mpmath.mpf(float(count)) for count in side] for side in (a, b))
        return float(mpmath.log(evidence([x + y for x, y in zip(a, b, strict=True)]) / evidence(a) / evidence(b), 2))


def gap_cost(last, following, row_costs, column_costs):
    (i, j), (k, m) = last, following
    if k > i + 1:
        return row_costs[i, 0] + column_costs[j, 1] + row_costs[i + 1 : k - 1, 2].sum()
    if m > j + 1:
        return column_costs[j, 0] + row_costs[i, 1] + column_costs[j + 1 : m - 1, 2].sum()
    return 0.0


def path_score(cells, scores, row_costs, column_costs):
    gaps = sum(gap_cost(*step, row_costs, column_costs) for step in pairwise(cells))
    return sum(scores[i, j] for i, j in cells) - gaps


def every_path(height, width):
    """All local alignments as lists of matched cells. Between two matches only one side skips columns."""
    waiting = [[(i, j)] for i in range(height) for j in range(width)]
    while waiting:
        path = waiting.pop()
        yield path
        i, j = path[-1]
        following = {(i + 1, m) for m in range(j + 1, width)} | {(k, j + 1) for k in range(i + 1, height)}
        waiting += [[*path, (k, m)] for k, m in following if k < height and m < width]


def plain_recurrence(scores, row_costs, column_costs, plus):
    """The best score (`plus` = max) or the log sum (logaddexp2), cell by cell."""
    height, width = scores.shape
    total, down, across = np.full((3, height + 1, width + 1), -np.inf)
    result = -np.inf
    for i in range(height):
        for j in range(width):
            match = scores[i, j] + plus(0, total[i, j])
            total[i + 1, j + 1] = plus(match, plus(down[i, j], across[i, j]))
            down[i + 1, j] = plus(match - row_costs[i, 0] - column_costs[j, 1], down[i, j] - row_costs[i, 2])
            across[i, j + 1] = plus(match - column_costs[j, 0] - row_costs[i, 1], across[i, j] - column_costs[j, 2])
            result = plus(result, match)
    return result


def cigar_cells(qstart, tstart, cigar):
    """The matched columns of a table's row, from 0."""
    i, j, cells = int(qstart) - 1, int(tstart) - 1, []
    for step in "".join(letter * int(count) for count, letter in re.findall(r"(\d+)([MID])", cigar)):
        cells += [(i, j)] * (step == "M")
        i, j = i + (step != "D"), j + (step != "I")
    return cells


def column(text):
    """Counts from a text such as "L5 I3 V2"."""
    counts = np.zeros(20)
    for word in text.split():
        counts[AMINO_ACIDS.index(word[0])] = float(word[1:])
    return counts


def sampled_columns(mixture, depths, rng):
    components = rng.choice(len(mixture.weights), len(depths), p=mixture.weights)
    return np.array(
        [rng.multinomial(n, rng.dirichlet(mixture.alphas[k])) for k, n in zip(components, depths, strict=True)], float
    )


def read_table(text):
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))

"""Homologs found, chance hits and probabilities, for the encoders and the peers, on the held-out families."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas
import pyhmmer
from learning.corpus import sharing
from measure import hhm, peers
from measure.curves import Search, plot_calibration, plot_coverage
from measure.reference import Truth
from measure.searching import HeldOut, profiles_of
from measure.tables import PICTURES, print_table

from hbscore.significance import calibration
from hbscore.significance.calibration import pair_features

COVERAGE = {
    "coverage_to_first_error": "to the first error",
    "coverage_at_0.01_epq": "at 0.01 errors a query",
    "coverage_at_0.1_epq": "at 0.1",
    "coverage_at_1_epq": "at 1",
}
_ERRORS = {"epq_at_evalue_0.1": "errors a query at E ≤ 0.1", "epq_at_evalue_1": "at E ≤ 1"}
_UNEVEN, _STRONGEST_ERRORS = "a sequence against profiles", 12
# Each title's queries and targets.
_SEARCHES = {name: (name, name) for name in ("families", "5 rows", "1 row")}
_SEARCHES |= {_UNEVEN: ("1 row", "families"), "wide": ("wide", "wide")}


def held_alignments(test: HeldOut) -> list[Path]:
    return [test.reference.data("families") / "a3m" / f"{x.name}.a3m" for x in test.held("families")]


def _hhsuite_database(test: HeldOut, name: str) -> Path:
    folder, rows = peers.KEPT / f"held out {name}".replace(" ", "_"), {"5 rows": 5, "1 row": 1}.get(name)
    if (folder / "db_cs219.ffindex").exists():
        return folder
    if name == "wide":
        hhm.hhsuite_database(profiles_of(test.held(name)), folder)
    elif rows:
        peers.hhsuite_database(peers.cut_to_rows(held_alignments(test), rows, peers.KEPT / f"cut{rows}"), folder)
    else:
        peers.hhsuite_database(held_alignments(test), folder)
    return folder


def hhsearch_table(test: HeldOut, title: str) -> Path:
    """HHsearch's hits in one of the searches. They are kept, since they take minutes."""
    table = peers.KEPT / f"hhsearch {title}.tsv".replace(" ", "_")
    if not table.exists():
        queries, targets = (_hhsuite_database(test, name) for name in _SEARCHES[title])
        peers.hhsearch(queries, targets)
        (queries / "hits.tsv").replace(table)
    return table


def _hmmsearch(alignments: list[Path]) -> np.ndarray:
    """(first rows, families). The filters of `--max` are off, but for the last, which passes all up to E 15."""
    amino, count = pyhmmer.easel.Alphabet.amino(), len(alignments)
    builder, background = pyhmmer.plan7.Builder(amino), pyhmmer.plan7.Background(amino)
    models, firsts, evalues = [], [], np.full((count, count), np.inf)
    for number, path in enumerate(alignments):
        records = ("\n" + path.read_text()).split("\n>")[1:]
        rows = ["".join(c for c in record.partition("\n")[2] if c.isupper() or c == "-") for record in records]
        sequences = [pyhmmer.easel.TextSequence(name=str(k), sequence=row) for k, row in enumerate(rows)]
        alignment = pyhmmer.easel.TextMSA(name=str(number), sequences=sequences).digitize(amino)
        models.append(builder.build_msa(alignment, background)[0])
        firsts.append(pyhmmer.easel.TextSequence(name=str(number), sequence=rows[0].replace("-", "")).digitize(amino))
    filters = {"F1": 1.0, "F2": 1.0, "F3": 15 / count, "bias_filter": False}
    for hits in pyhmmer.hmmsearch(models, firsts, cpus=peers.CORES, E=15, **filters):
        for hit in hits:
            evalues[int(hit.name), int(hits.query.name)] = hit.evalue
    return evalues


def _peers(test: HeldOut, title: str, truth: Truth) -> Iterator[Search]:
    yield Search(title, "HHsearch", test.reference.evalues(hhsearch_table(test, title), truth), truth)
    if title == _UNEVEN:
        yield Search(title, "hmmsearch", _hmmsearch(held_alignments(test)), truth)


def _bands(hits: pandas.DataFrame, truth: Truth, prior_odds: float) -> Iterator[str]:
    """Mean probability, share that is related, and pairs. Unrelated pairs are weighted to give these prior odds."""
    at = hits["query"].map(truth.index), hits["target"].map(truth.index)
    counted = hits.assign(related=truth.related[at])[(truth.related | truth.unrelated)[at]]
    for low, high in pairwise((0, 0.2, 0.5, 0.9, 1)):
        own = counted[counted["probability"].between(low, high)]
        weights = np.where(own["related"], 1, truth.prior_odds / prior_odds)
        mean, share = np.average(own[["probability", "related"]].astype(float), 0, weights)
        yield f"{mean:.2f}, {share:.2f} ({len(own) // 2:,})"


def _strongest_errors(search: Search) -> str:
    names, evalues = list(search.truth.index), np.minimum(search.evalues, search.evalues.T)
    pairs = np.argwhere(np.triu(search.truth.unrelated))
    pairs = pairs[np.argsort(evalues[*pairs.T])[:_STRONGEST_ERRORS]]
    return ", ".join(f"{names[a]} and {names[b]} ({evalues[a, b]:.0e})" for a, b in pairs)


def _among_clans(search: Search, test: HeldOut) -> list[object]:
    """Give the coverage without the families of no clan, among which are homologs that count as errors."""
    names = [x.name for x in test.corpus.clans if x.name in search.truth.index]
    places = [search.truth.index[name] for name in names]
    figures = test.reference.figures(search.evalues[np.ix_(places, places)], search.truth.among(names))
    return [search.tool, *map(figures.get, COVERAGE)]


def against_seen_targets(tests: list[HeldOut]) -> None:
    """Users' libraries hold families that the encoders were trained on, whose chance hits differ from others'."""

    def errors(test: HeldOut, name: str) -> float:
        queries, targets = test.held(name), test.seen(name)
        unrelated = ~sharing([x.folds for x in queries + targets])[: len(queries), len(queries) :]
        hits = test.search(profiles_of(queries), profiles_of(targets), evalue=1, realign=False)
        places = {x.name: k for side in (queries, targets) for k, x in enumerate(side)}
        return float(unrelated[hits["query"].map(places), hits["target"].map(places)].sum() / len(queries))

    rows = ([name, *(errors(test, name) for test in tests)] for name in ("families", "5 rows", "1 row", "wide"))
    print_table(["errors a query at E ≤ 1, against seen targets", *(test.encoder for test in tests)], rows)


def cost_of_corrections(tests: list[HeldOut]) -> None:
    """Set the coverage beside that of the plain standardised score, which the calibration has not corrected."""

    def cell(test: HeldOut, queries: str, targets: str) -> str:
        truth = test.truth(targets)
        found = [test.hits(queries, targets)]
        with patch.object(calibration, "pair_features", lambda a, b: [0 * each for each in pair_features(a, b)]):
            found.append(test.hits(queries, targets))
        figures = (test.reference.figures(truth.evalues_of(hits), truth) for hits in found)
        return ", ".join(f"{each['coverage_to_first_error']:.3f}" for each in figures)

    rows = ([title, *(cell(test, *sets) for test in tests)] for title, sets in _SEARCHES.items())
    print_table(["coverage to the first error: corrected, plain", *(test.encoder for test in tests)], rows)


def detection(tests: list[HeldOut], with_peers: bool) -> None:
    searches, bands, keys = [], [], COVERAGE | _ERRORS
    for title, (queries, targets) in _SEARCHES.items():
        truth = tests[0].truth(targets)
        for test in tests:
            hits = test.hits(queries, targets)
            searches.append(Search(title, test.encoder, truth.evalues_of(hits), truth))
            if title in ("families", "wide"):
                bands.append([title, test.encoder, *_bands(hits, truth, test.reference.truth_of(title).prior_odds)])
                print(f"The strongest errors, {title}, {test.encoder}: {_strongest_errors(searches[-1])}", flush=True)
        searches += _peers(tests[0], title, truth) if with_peers else []

    def row(search: Search) -> list[object]:
        return [search.title, search.tool, *map(tests[0].reference.figures(search.evalues, search.truth).get, keys)]

    print_table(["set", "tool", *keys.values()], map(row, searches))
    of_wide = (_among_clans(search, tests[0]) for search in searches if search.title == "wide")
    print_table(["wide, with clans alone", *COVERAGE.values()], of_wide)
    print_table(["set", "encoder", "0 to 0.2", "0.2 to 0.5", "0.5 to 0.9", "0.9 to 1"], bands)
    if with_peers:
        plot_coverage(searches, PICTURES / "coverage.png")
        plot_calibration(searches, PICTURES / "calibration.png")

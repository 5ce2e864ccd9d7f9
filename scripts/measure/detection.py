"""Homologs found, chance hits and probabilities, for both encoders and the peers."""

import hashlib
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas
import pyhmmer
from learning.keeping import kept
from measure import hhm, peers
from measure.curves import Search, plot_calibration, plot_coverage
from measure.reference import Reference, Truth
from measure.searching import CrossValidation, profiles_of
from measure.tables import PICTURES, print_table

from hbscore.indexing.model import ENGINE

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


def _truth(reference: Reference, name: str) -> Truth:
    return reference.truth_of("wide" if name == "wide" else "families")


def within_halves(test: CrossValidation, name: str) -> Truth:
    """Only errors between profiles of one half count."""
    truth = _truth(test.reference, name)
    first = np.isin(list(truth.index), [x.name for x in test.held(0, name)])
    return truth._replace(unrelated=truth.unrelated & np.equal.outer(first, first))


def _hits(test: CrossValidation, title: str) -> pandas.DataFrame:
    sets, models = _SEARCHES[title], b"".join(test.model(half).read_bytes() for half in (0, 1))
    name = f"hits/{title}.{hashlib.sha256(models + ENGINE.encode()).hexdigest()[:12]}"
    hits = kept(name, lambda: test.against_all(*sets, realign=title == "families"))
    if title == "families":
        table = "cross_validated.tsv" if test.kind == "default" else f"cross_validated_{test.kind}.tsv"
        hits.drop(columns="half").to_csv(peers.KEPT.parent / table, sep="\t", index=False)
    return test.by_query(hits, *sets)


def _hhsearch(test: CrossValidation, title: str, run: bool) -> np.ndarray | None:
    """With a sequence against profiles, the targets are those of the search of the families, which comes first."""
    rows, paths = {"5 rows": 5, "1 row": 1, _UNEVEN: 1}.get(title), test.reference.alignments
    folder = peers.KEPT / {"wide": "wide", _UNEVEN: "uneven"}.get(title, f"rows{rows or ''}")
    if run and not (folder / "hits.tsv").exists():
        if title == "wide":
            hhm.hhsuite_database(profiles_of(test.sets[title]), folder)
        else:
            peers.hhsuite_database(peers.cut_to_rows(paths, rows, peers.KEPT / f"cut{rows}") if rows else paths, folder)
        peers.hhsearch(folder, peers.KEPT / "rows" if title == _UNEVEN else None)
    table = folder / "hits.tsv"
    return test.reference.evalues(table, _truth(test.reference, title)) if table.exists() else None


def _hmmsearch(reference: Reference) -> np.ndarray:
    """(first rows, families). The filters of `--max` are off, but for the last, which passes all up to E 15."""
    amino, count = pyhmmer.easel.Alphabet.amino(), len(reference.alignments)
    builder, background = pyhmmer.plan7.Builder(amino), pyhmmer.plan7.Background(amino)
    models, firsts, evalues = [], [], np.full((count, count), np.inf)
    for number, path in enumerate(reference.alignments):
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


def _peers(test: CrossValidation, title: str, run: bool) -> Iterator[tuple[str, np.ndarray]]:
    if (evalues := _hhsearch(test, title, run)) is not None:
        yield "HHsearch", evalues
    if title != _UNEVEN:
        return
    path = peers.KEPT / "hmmsearch.npy"
    if run and not path.exists():
        np.save(path, _hmmsearch(test.reference))
    if path.exists():
        yield "hmmsearch", np.load(path)


def _bands(hits: pandas.DataFrame, truth: Truth) -> Iterator[str]:
    """Mean probability, share that is related, and hits."""
    at = hits["query"].map(truth.index), hits["target"].map(truth.index)
    counted = hits.assign(related=truth.related[at])[(truth.related | truth.unrelated)[at]]
    for low, high in pairwise((0, 0.2, 0.5, 0.9, 1)):
        own = counted[counted["probability"].between(low, high)]
        yield f"{own['probability'].mean():.2f}, {own['related'].mean():.2f} ({len(own):,})"


def _strongest_errors(search: Search) -> str:
    names, evalues = list(search.truth.index), np.minimum(search.evalues, search.evalues.T)
    pairs = np.argwhere(np.triu(search.truth.unrelated))
    pairs = pairs[np.argsort(evalues[*pairs.T])[:_STRONGEST_ERRORS]]
    return ", ".join(f"{names[a]} and {names[b]} ({evalues[a, b]:.0e})" for a, b in pairs)


def _among_clans(search: Search, test: CrossValidation) -> list[object]:
    """Without the families of no clan, among which are homologs that count as errors."""
    members = [search.truth.index[x.name] for x in test.corpus.clans]
    own = np.ix_(members, members)
    truth = search.truth._replace(related=search.truth.related[own], unrelated=search.truth.unrelated[own])
    return [search.tool, *map(test.reference.figures(search.evalues[own], truth).get, COVERAGE)]


def detection(tests: list[CrossValidation], run_peers: bool) -> None:
    reference, searches, bands, keys = tests[0].reference, [], [], COVERAGE | _ERRORS
    for title, (_, targets) in _SEARCHES.items():
        truths = _truth(reference, targets), within_halves(tests[0], targets)
        for test in tests:
            hits = _hits(test, title)
            searches.append(Search(title, f"{test.kind} encoder", truths[0].evalues_of(hits), *truths))
            if title in ("families", "wide"):
                bands.append([title, test.kind, *_bands(hits, truths[0])])
                print(f"The strongest errors, {title}, {test.kind}: {_strongest_errors(searches[-1])}", flush=True)
        searches += [Search(title, peer, evalues, *truths) for peer, evalues in _peers(tests[0], title, run_peers)]

    def row(search: Search, truth: Truth) -> list[object]:
        figures = reference.figures(search.evalues, truth)
        # E-values are for the whole set's strangers.
        scale = search.truth.unrelated.sum() / truth.unrelated.sum()
        return [search.title, search.tool, *(figures[key] * (scale if key in _ERRORS else 1) for key in keys)]

    print_table(["set", "tool", *keys.values()], (row(search, search.truth) for search in searches))
    print_table(["both sides unseen", "tool", *keys.values()], (row(each, each.strict_truth) for each in searches))
    of_wide = (_among_clans(search, tests[0]) for search in searches if search.title == "wide")
    print_table(["wide, with clans alone", *COVERAGE.values()], of_wide)
    print_table(["set", "encoder", "0 to 0.2", "0.2 to 0.5", "0.5 to 0.9", "0.9 to 1"], bands)
    plot_coverage(searches, PICTURES / "coverage.png")
    plot_calibration(searches, PICTURES / "calibration.png")

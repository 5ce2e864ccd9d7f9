"""Annotations, against proteins that are put together from known domains, and GFF3, against its specification."""

import re
from itertools import pairwise
from urllib.parse import unquote

import numpy as np
from made_up_hits import all_against_all, record

import hbscore


def test_domains_and_their_repeats_are_found_in_order(library, write, cli):
    parts = ["RRM_1", "fn3", "fn3", "fn3", "myoglobin", "RRM_1"]
    texts = [hbscore.Library(library)[name].consensus.upper() for name in parts]
    query = write("protein.fa", ">protein\n" + "".join(texts) + "\n")
    rows = [line.split("\t") for line in cli("compare", query, library, "--annotate")[1].splitlines()[1:]]
    assert [row[1] for row in rows] == parts
    ends = np.cumsum([0, *map(len, texts)])
    np.testing.assert_allclose([(int(row[4]) - 1, int(row[5])) for row in rows], list(pairwise(ends)), atol=8)
    features = cli("compare", query, library, "--annotate", "--format", "gff3")[1].splitlines()[2:]
    assert [line.split("\t")[3:6] for line in features] == [[row[4], row[5], row[3]] for row in rows]


def test_a_small_overlap_is_trimmed_and_a_large_one_loses():
    spans = {1e-30: (51, 150), 1e-20: (1, 55), 1e-10: (120, 200), 1e-5: (151, 200)}
    records = [
        record(0, k, e, span, (1, span[1] - span[0] + 1), (200, 100)) for k, (e, span) in enumerate(spans.items(), 1)
    ]
    hits = [hit for hit in all_against_all(list("qabcd"), records).filter(annotate=True) if hit.query == "q"]
    assert [(hit.target, hit.qstart, hit.qend, hit.tend, hit.cigar) for hit in hits] == [
        ("b", 1, 50, 50, "50M"),
        ("a", 51, 150, 100, "100M"),
        ("d", 151, 200, 50, "50M"),
    ]


def test_random_hits_leave_no_overlap_and_keep_their_own_matches():
    random = np.random.default_rng(0)
    spans = np.sort(random.choice(100, (300, 2, 2)), axis=2) + [1, 3]
    pairs = [sorted(random.choice(12, 2, replace=False).tolist()) for _ in spans]
    records = [
        record(*pair, 10.0**-k, *span.tolist(), (102, 102))
        for k, (pair, span) in enumerate(zip(pairs, spans, strict=True))
    ]
    hits = all_against_all([f"p{k:02}" for k in range(12)], records)
    whole = {(hit.query, hit.log10_evalue): hit for hit in hits.filter(both_directions=True)}
    chosen = list(hits.filter(annotate=True))
    assert all((a.query, a.qend) < (b.query, b.qstart) for a, b in pairwise(chosen))
    assert all({*map(tuple, h.columns)} <= {*map(tuple, whole[h.query, h.log10_evalue].columns)} for h in chosen)
    assert any(hit not in whole.values() for hit in chosen)
    assert all(min((h for h in whole.values() if h.query == q), key=lambda h: h.evalue) in chosen for q, _ in whole)


def test_gff3_escapes_what_its_specification_says(tmp_path):
    names, about = [">a b;c=d~", "#e,f&g%41\té"], ["x;y=z, 5%\n", ""]
    more = {"query_descriptions": about, "target_descriptions": about}
    all_against_all(names, [record(0, 1, 1e-5, (11, 30), (1, 25))], **more).write(tmp_path / "a.gff3", "gff3")
    version, *lines = (tmp_path / "a.gff3").read_text().splitlines()
    assert version == "##gff-version 3" and len(lines) == 4
    found = []
    for region, feature in zip(lines[::2], lines[1::2], strict=True):
        seqid, _, kind, start, end, score, _, _, rest = feature.split("\t")
        assert re.fullmatch(r"([a-zA-Z0-9.:^*$@!+_?|-]|%[0-9A-F]{2})+", seqid)
        assert (region, kind, float(score)) == (f"##sequence-region {seqid} 1 100", "match", 1e-5)
        assert not re.search("[,&]|%(?![0-9A-F]{2})", rest)
        tags = dict(each.split("=") for each in rest.split(";"))
        target = [unquote(word) for word in tags["Target"].split(" ")]
        found.append((unquote(seqid), start, end, target, tags["Gap"], unquote(tags.get("Note", "")), tags["ID"]))
    assert found == [
        (names[0], "11", "30", [names[1], "1", "25"], "M19 I5 M1", "", "match1"),
        (names[1], "1", "25", [names[0], "11", "30"], "M19 D5 M1", about[0], "match2"),
    ]

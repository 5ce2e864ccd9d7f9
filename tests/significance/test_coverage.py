"""The shipped encoders' coverage of remote homologs, on SCOP families that they never saw, by the reference judge."""

import numpy as np
import pytest
from measure.peers import cut_to_rows
from measure.reference import Reference, read_split

import hbscore
from hbscore.encoding.language.weights import cached_weights


@pytest.fixture(scope="module")
def reference(shared):
    return Reference(shared)


@pytest.fixture(scope="module")
def held_out(reference):
    """The alignments of the held-out families that have a homolog."""
    judged, has_homolog = read_split().judged, reference.truth.related.any(1)
    labels = dict(line.split("\t") for line in (reference.data("families") / "labels.tsv").read_text().splitlines())
    paths = (path for path, wanted in zip(reference.alignments, has_homolog, strict=True) if wanted)
    return [path for path in paths if labels[path.stem].split(",")[0].rsplit(".", 1)[0] in judged]


@pytest.mark.parametrize(
    ("size", "rows", "longest", "measured"),
    [(None, None, 9999, 0.61), (None, 1, 9999, 0.198), ("35M", 1, 200, 0.453), ("150M", 1, 130, 0.7)],
)
def test_coverage_to_the_first_error_has_not_fallen(size, rows, longest, measured, reference, held_out, tmp_path):
    """ESM-2 is slow, so it meets only the shorter families. The margin is about two queries' homologs."""
    if size and not (pytest.importorskip("huggingface_hub") and cached_weights(size)):
        pytest.skip(f"ESM-2 of {size} is not in the Hugging Face cache")
    library = hbscore.build(cut_to_rows(held_out, rows, tmp_path) if rows else held_out)
    profiles = [profile for profile in library if len(profile) <= longest]
    truth = reference.truth.among([profile.name for profile in profiles])
    evalues = truth.evalues_of(hbscore.compare(profiles, language_size=size, realign=False).to_pandas())
    assert reference.figures(np.minimum(evalues, evalues.T), truth)["coverage_to_first_error"] > measured - 0.02

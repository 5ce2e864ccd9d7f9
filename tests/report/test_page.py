"""The report in a real Chromium, checked against `compare`, `align`, `cluster` and the posterior means."""

import io
import re
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas
import pytest
from made_up_hits import all_against_all, record
from playwright.sync_api import expect, sync_playwright

import hbscore

HOSTILE = "</script><script>window.ran=1</script><!--$style"
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="module")
def profiles(library):
    odd = {"name": HOSTILE, "description": "<img src=x onerror='window.ran=1'> eel", "accession": "P02208"}
    return hbscore.build([replace(p, **odd) if p.name == "lamprey_globin" else p for p in hbscore.Library(library)])


@pytest.fixture(scope="module")
def hits(profiles):
    return hbscore.compare(profiles, realign=True)


@pytest.fixture(scope="module")
def report(hits, profiles, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    hits.write(folder / "hits.tsv")
    return hbscore.report(folder / "hits.tsv", profiles, folder / "report.html")


@pytest.fixture
def visit(browser):
    """Open a file. By the end of the test it has raised no error, asked for nothing else, and run no name."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))

    def go(path):
        page.goto(path.as_uri())
        return page

    yield go
    assert (faults, page.evaluate("window.ran")) == ([], None)
    page.close()


def column(page, number):
    return page.locator(f"tbody td:nth-child({number}) a").all_text_contents()


def row_text(page, kind):
    return "".join(page.locator(f".block text.{kind}").all_text_contents())


def test_it_opens_on_the_best_hits_to_search_and_sort(visit, report, hits):
    page = visit(report)
    assert list(zip(column(page, 1), column(page, 2), strict=True)) == [(hit.query, hit.target) for hit in hits]
    expect(page.locator("#notice")).to_be_hidden()
    page.get_by_role("button", name="E-value").click()
    shown = [float(text) for text in page.locator("a.main").all_text_contents()]
    np.testing.assert_allclose(shown, [hit.evalue for hit in hits][::-1], rtol=0.06)
    page.get_by_role("button", name="Target", exact=True).click()
    by_name = [name for name in column(page, 2) if name != HOSTILE]
    assert by_name == sorted((hit.target for hit in hits if hit.target != HOSTILE), key=str.lower)
    page.get_by_role("searchbox").fill("EEL myog")
    assert {*column(page, 1), *column(page, 2)} == {HOSTILE, "myoglobin"}
    expect(page.get_by_role("status")).to_have_text(f"1 of {len(hits)} hits")


def test_a_query_shows_its_hits_of_both_directions_where_they_lie(visit, report, hits):
    page = visit(report)
    page.get_by_role("link", name="myoglobin", exact=True).first.click()
    expect(page.locator("h1")).to_have_text("myoglobin")
    own = [hit for hit in hits.filter(both_directions=True) if hit.query == "myoglobin"]
    assert column(page, 1) == [hit.target for hit in own]
    for hit, track in zip(own, page.locator("td.map .track").all(), strict=True):
        whole, part = track.bounding_box(), track.locator("i").bounding_box()
        drawn = np.array([part["x"], part["x"] + part["width"]]) - whole["x"]
        np.testing.assert_allclose(drawn * hit.qlen / whole["width"], [hit.qstart - 1, hit.qend], atol=1)


def test_a_hit_shows_the_alignment_of_align_and_both_logos(visit, report, profiles):
    page = visit(report)
    page.get_by_role("link", name="myoglobin", exact=True).first.click()
    expect(page.locator("h1")).to_have_text("myoglobin")
    page.locator("tbody tr", has_text="eel").locator("td.map").click()
    expect(page.locator("h1")).to_have_text(f"myoglobin against {HOSTILE}")
    (hit,) = hbscore.align(profiles, pairs=[("myoglobin", HOSTILE)])
    for side in ("query", "target"):
        printed = "".join(re.findall(rf"^{side} +\d+ (\S+)", str(hit), re.MULTILINE))
        assert row_text(page, side).upper() == printed.upper()
    assert row_text(page, "confidence") == "".join(re.findall(r"^confidence {8}(.*)", str(hit), re.MULTILINE))
    tops = """logo => Object.fromEntries([...logo.children].map(letter => {
        const {left, right} = letter.getBoundingClientRect(), start = logo.ownerSVGElement.getBoundingClientRect().left;
        return [Math.floor(((left + right) / 2 - start - LEFT) / CELL), letter.textContent];
    }))"""
    for place, (name, start) in enumerate([("myoglobin", hit.qstart), (HOSTILE, hit.tstart)]):
        means = np.asarray(hbscore.posterior_mean(profiles[name].counts, hbscore.load_mixture()))
        expected = "".join("ACDEFGHIKLMNPQRSTVWY"[best] for best in means.argmax(1)[start - 1 :])
        drawn = {int(at): top for at, top in page.locator(".logo").nth(place).evaluate(tops).items() if int(at) < 12}
        assert len(drawn) >= 10 and drawn == {at: expected[at] for at in drawn}


def test_clusters_are_those_of_cluster(visit, report, hits):
    page, clusters = visit(report), hbscore.cluster(hits)
    page.get_by_role("link", name="Clusters").click()
    expect(page.locator("h1")).to_have_text("Clusters")
    assert column(page, 1) == list(clusters)
    page.locator("a.main").first.click()
    expect(page.locator("h1")).to_contain_text("Cluster of")
    assert page.locator("section").first.locator("a.main").all_text_contents() == next(iter(clusters.values()))


def test_the_keyboard_reaches_an_alignment_and_comes_back(visit, report, hits):
    page, second = visit(report), [hit for hit in hits if "myoglobin" in (hit.query, hit.target)][1]
    page.keyboard.type("/myoglobin")
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("h1")).to_have_text(f"{second.query} against {second.target}")
    page.keyboard.press("Escape")
    expect(page.get_by_role("searchbox")).to_have_value("myoglobin")
    expect(page.locator("a.main").nth(1)).to_be_focused()
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(second.target)


def test_every_view_fits_a_narrow_window(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 340, "height": 600})
    for address in ("hit/0", "hits", "hit/0/turned", "profiles", "profile/7", "clusters", "cluster/0", "hit/99999"):
        page.evaluate("to => new Promise(done => { onhashchange = () => done(); location.hash = to })", address)
        assert page.evaluate("document.documentElement.scrollWidth") <= 340, address


def test_a_larger_job_is_cut_to_size_and_says_so(visit, library, tmp_path):
    profiles = [
        replace(p, name=f"{p.name} {copy}") for p in hbscore.Library(library) if len(p) < 100 for copy in range(8)
    ]
    hits = hbscore.compare(profiles, evalue=100, both_directions=True)
    path = hbscore.report(hits, profiles, tmp_path / "r.html", max_size=0.1)
    assert 90_000 < path.stat().st_size <= 100_000
    expect(visit(path).locator("#notice")).to_contain_text(re.compile(rf"best \d+ of the job's {len(hits) // 2} hits"))


def test_an_old_table_of_queries_against_targets(visit, library, families, cli, write, tmp_path):
    query = families / "myoglobin.a3m"
    lines = cli("compare", query, library, "-E", 1e-5)[1].splitlines()
    old = write("old.tsv", "".join(line.rpartition("\t")[0] + "\n" for line in lines))
    status, _, warning = cli("report", old, query, library, "-o", tmp_path / "r.html")
    assert status == 0 and f"its {len(lines) - 1} are taken for all" in warning
    page = visit(tmp_path / "r.html")
    assert column(page, 2) == [line.split("\t")[1] for line in lines[1:]]
    assert page.locator("nav a").all_text_contents() == ["Hits", "Profiles"]
    expect(page.get_by_role("button", name="Probability")).to_have_count(0)


def saved(page, title):
    with page.expect_download() as download:
        page.get_by_role("button", name=title).click()
    return download.value.path().read_text()


def test_the_filtered_hits_are_saved_as_the_table_has_them(visit, report):
    page = visit(report)
    page.get_by_role("searchbox").fill("eel")
    page.get_by_role("combobox").select_option("sure")
    ours, table = (
        pandas.read_table(source) for source in (io.StringIO(saved(page, "Save as TSV")), report.parent / "hits.tsv")
    )
    table = table[((table["query"] == HOSTILE) | (table["target"] == HOSTILE)) & (table["probability"] >= 0.9)]
    assert len(ours) == 3 and len(ours.columns) == 14
    pandas.testing.assert_frame_equal(ours, table[ours.columns].reset_index(drop=True), atol=0)


@pytest.fixture(scope="module")
def globins(library):
    return hbscore.build([hbscore.Library(library)[name] for name in ("myoglobin", "lamprey_globin")])


@pytest.mark.parametrize("realign", [False, True])
@pytest.mark.parametrize("lost", ["nothing", "json", "cigar"])
def test_the_alignment_is_the_rows_own_and_is_saved_as_text(visit, globins, tmp_path, realign, lost):
    table = tmp_path / "hits.tsv"
    (hit,) = hbscore.compare(globins, None, table, realign=realign)
    if lost == "json":
        (tmp_path / "hits.tsv.json").unlink()
    if lost == "cigar":
        pandas.read_table(table).drop(columns="cigar").to_csv(table, sep="\t", index=False)
    with warnings.catch_warnings(action="ignore"):
        page = visit(hbscore.report(table, globins, tmp_path / "r.html"))
    page.locator("a.main").click()
    assert saved(page, "Save as text").partition("\n\n")[2] == str(hit).partition("\n\n")[2]
    assert bool(row_text(page, "confidence")) == realign
    expect(page.locator("main [role=note]")).to_have_count(int(lost == "cigar"))


@pytest.mark.parametrize("cigar", ["9M5I1M", "NA", "99M"])
def test_a_row_that_aligning_does_not_give_is_drawn_from_the_table_or_not_at_all(visit, globins, tmp_path, cigar):
    rows = [
        record(0, 1, 0.5, lengths=(153, 149)),
        record(0, 1, 0.9, (1, 15), (21, 30), (153, 149), cigar=cigar, alignment=2),
    ]
    rows[0] = rows[0]._replace(probability=0.1)
    all_against_all(globins.names, rows).write(tmp_path / "hits.tsv")
    page = visit(hbscore.report(tmp_path / "hits.tsv", globins, tmp_path / "r.html", min_probability=0.2))
    page.locator("a.main").click()
    drawn, letters = cigar == "9M5I1M", globins[1].consensus
    expect(page.locator("main [role=note]")).to_contain_text("the table's own" if drawn else "none is drawn")
    assert row_text(page, "target") == (letters[20:29] + "-----" + letters[29]) * drawn

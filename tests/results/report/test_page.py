"""The report in a real Chromium, checked against `compare`, `align`, `cluster` and the posterior means."""

import re
import shutil
import warnings
from collections import Counter
from dataclasses import replace
from urllib.parse import unquote, urlencode

import numpy as np
import pandas
import pytest
from made_up_hits import all_against_all, record
from playwright.sync_api import expect, sync_playwright

import hbscore
from hbscore.io.tables import table_name

MISSING = "Not in this report"
HOSTILE = "</script><script>window.ran=1</script><!--$style"
AWKWARD = ["=a/b?c=d&e#f 100% + %41 β\u00a0🧬" + "x" * 300, "__proto__"]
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

    def go(path, address=""):
        page.goto(path.as_uri() + address)
        return page

    yield go
    assert (faults, page.evaluate("window.ran")) == ([], None)
    page.close()


def show(page, view, **parameters):
    """Go to an address within the open report, and return its heading."""
    address = f"{view}?{urlencode(parameters)}" if parameters else view
    page.evaluate("to => new Promise(done => { onhashchange = () => done(); location.hash = to })", address)
    return page.locator("h1").text_content()


def saved(page, title):
    """Press a button, and return the name and the text of the file that it saves."""
    with page.expect_download() as download:
        page.get_by_role("button", name=title).click()
    return download.value.suggested_filename, download.value.path().read_text(encoding="utf-8")


def cells(table):
    header, *rows = (line.split("\t") for line in table.rstrip("\n").split("\n"))
    return [dict(zip(header, row, strict=True)) for row in rows]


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
    np.testing.assert_allclose(shown, [hit.evalue for hit in hits][::-1], rtol=5e-4)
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
    names = {"query": "myoglobin", "target": HOSTILE, "name": HOSTILE, "of": HOSTILE}
    for view in ("hit", "hits", "profiles", "profile", "clusters", "cluster", "x" * 200):
        assert (show(page, view, **names) == MISSING) == view.startswith("x")
        assert page.evaluate("document.documentElement.scrollWidth") <= 340, view


def test_the_focused_row_stays_clear_of_the_header_in_a_narrow_window(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 340, "height": 400})
    page.locator("a.main").nth(24).focus()
    is_clear = """() => {
        const row = document.activeElement.closest("tr").getBoundingClientRect();
        const header = document.querySelector("thead").getBoundingClientRect();
        return row.top >= header.bottom - 1 && row.bottom <= innerHeight;
    }"""
    for key in ["ArrowUp"] * 8 + ["Shift+Tab"] * 12 + ["ArrowDown"] * 6:
        page.keyboard.press(key)
        assert page.evaluate(is_clear), key


def test_slash_searches_from_a_page_with_no_search_box(visit, report):
    page = visit(report, "#hit?query=myoglobin&target=haemoglobin_beta")
    page.keyboard.type("/eel")
    expect(page.get_by_role("searchbox")).to_have_value("eel")
    page.go_back()
    expect(page.locator("h1")).to_have_text("myoglobin against haemoglobin_beta")


def test_the_figures_are_those_of_the_text_output_and_of_the_table(visit, report, hits):
    page = visit(report)
    printed = r"score (\S+) bits, E-value (\S+), probability (\S+), \d+ matches, (\S+) identical"
    shown = zip(*(page.locator(f"td:nth-child({k})").all_text_contents() for k in (5, 4, 3, 6)), strict=True)
    assert list(shown) == [re.search(printed, str(hit)).groups() for hit in hits]
    assert page.evaluate("hits.map(alignmentAsText)") == [str(hit) for hit in hits]
    name, text = saved(page, "Save as TSV")
    ours, table = cells(text), cells((report.parent / "hits.tsv").read_text())
    assert name == f"hits_{len(hits)}-of-{len(hits)}.tsv"
    assert ours == [{field: row[field] for field in ours[0]} for row in table]


@pytest.fixture(scope="module")
def copies(library):
    """Copies of one short profile, of which every pair is a hit, and two others, which make a second cluster."""
    families = hbscore.Library(library)
    names = ["FAA_hydrolase", "hydrolase", "Hydrolase", *AWKWARD, *(f"copy {k}" for k in range(20))]
    return [families["myoglobin"], families["lamprey_globin"], *(replace(families["HTH"], name=n) for n in names)]


@pytest.fixture(scope="module")
def many_hits(copies):
    return hbscore.compare(copies, evalue=1000, both_directions=True)


@pytest.fixture(scope="module")
def long_report(many_hits, copies, tmp_path_factory):
    return hbscore.report(many_hits, copies, tmp_path_factory.mktemp("long") / "r.html")


def test_search_filters_order_and_page_survive_a_reload_and_back(visit, long_report):
    page = visit(long_report)
    page.get_by_role("searchbox").fill("copy")
    page.get_by_label("E-value ≤").fill("1e-2")
    page.get_by_role("combobox").select_option("likely")
    for _ in range(2):
        page.get_by_role("button", name=re.compile("^Target")).click()
    page.get_by_role("button", name="Show more").click()

    def state():
        controls = [control.input_value() for control in page.locator("input, select").all()]
        return controls, page.get_by_role("status").text_content(), column(page, 1), column(page, 2)

    before = state()
    assert before[0] == ["copy", "1e-2", "likely"] and len(before[2]) == 200 and before[3][0] == "copy 19"
    page.reload()
    assert state() == before
    page.locator("a.main").nth(150).click()
    expect(page.locator("h1")).to_contain_text("against")
    page.reload()
    page.go_back()
    expect(page.locator("h1")).to_have_text("Best hits")
    assert state() == before


def test_each_table_of_a_cluster_has_its_own_place_in_the_address(visit, long_report):
    page = visit(long_report, "#cluster?of=copy+3")
    page.get_by_role("searchbox").nth(1).fill("FAA")
    page.reload()
    assert [box.input_value() for box in page.get_by_role("searchbox").all()[:2]] == ["", "FAA"]


def test_links_go_by_names_with_any_characters(visit, long_report):
    page = visit(long_report, "#profiles")
    for name in AWKWARD:
        page.get_by_role("searchbox").fill(name)
        page.locator("a.main").first.click()
        page.wait_for_url(re.compile(r"#profile\?"))
        page.reload()
        assert page.locator("h1").text_content() == name
        assert show(page, "cluster", of=name) == f"Cluster of {name}"
        assert show(page, "hit", query=name, target="copy 1") == f"{name} against copy 1"
        file_name, text = saved(page, "Save as text")
        assert file_name.endswith("_vs_copy-1.txt") and len(file_name.encode()) < 70
        assert text.startswith(table_name(name))
        show(page, "profiles")


def test_an_address_that_names_nothing_says_so(visit, report):
    page = visit(report)
    for view, names, cause in [
        ("hit", {"query": "myoglobin", "target": "gone"}, "no profile named “gone”"),
        ("hit", {"query": "myoglobin", "target": "myoglobin"}, "no hit of “myoglobin” against “myoglobin”"),
        ("hit", {"query": "myoglobin", "target": HOSTILE, "alignment": 2}, "no alignment 2 of"),
        ("profile", {"name": "gone"}, "no profile named “gone”"),
        ("cluster", {"of": "gone"}, "no profile named “gone”"),
        *((old, {}, "goes by rank") for old in ("hit/0", "hit/0/turned", "profile/7", "cluster/0")),
        ("%zz", {}, "not one of this report's"),
    ]:
        assert show(page, view, **names) == MISSING
        assert cause in page.get_by_role("alert").text_content()
    show(page, "hits", evalue="small", sort="colour", strength="great")
    expect(page.get_by_role("alert")).to_have_text(re.compile("“small” is not an E-value.*“great”.*“colour”"))


def test_an_exact_name_comes_first_until_an_order_is_chosen(visit, long_report):
    page = visit(long_report, "#profiles?sort=profile&search=Hydrolase")
    assert column(page, 1) == ["Hydrolase", "hydrolase", "FAA_hydrolase"]
    for _ in range(2):
        page.get_by_role("button", name="Profile").click()
    assert column(page, 1)[0] == "FAA_hydrolase"
    show(page, "hits", search="Hydrolase")
    is_exact = ["Hydrolase" in pair for pair in zip(column(page, 1), column(page, 2), strict=True)]
    assert is_exact[0] and is_exact == sorted(is_exact, reverse=True)


def test_a_larger_job_is_cut_to_size_and_gives_each_count_with_the_whole(visit, many_hits, copies, tmp_path):
    path = hbscore.report(many_hits, copies, tmp_path / "r.html", max_size=0.1)
    assert 90_000 < path.stat().st_size <= 100_000
    page, total = visit(path), len(many_hits) // 2
    shown = int(re.search(rf"best (\d+) of the job's {total} hits", page.locator("#notice").text_content())[1])
    expect(page.get_by_role("status")).to_have_text(f"{shown} hits in this report; the job has {total}")
    name, text = saved(page, "Save as TSV")
    assert name == f"hits_{shown}-of-{total}.tsv"
    here = Counter(unquote(row[side]) for row in cells(text) for side in ("query", "target"))
    whole = Counter(hit.query for hit in many_hits)
    show(page, "profiles")
    counts = dict(zip(column(page, 1), page.locator("td:nth-child(3)").all_text_contents(), strict=True))
    assert counts == {n: f"{here[n]} of {whole[n]}" if here[n] < whole[n] else str(whole[n]) for n in whole}
    show(page, "cluster", of="copy 1")
    members = page.locator("section").first.locator("a.main").all_text_contents()
    inside = Counter(hit.target in members for hit in many_hits if hit.query in members)
    facts = page.locator(".facts").text_content()
    assert re.search(rf"Hits within shown\d+ of {inside[True] // 2}Hits outside shown\d+ of {inside[False]}$", facts)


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
    show(page, "profiles", search="myoglobin")
    assert page.locator("td.name").all_text_contents()[:2] == ["query myoglobin", "target myoglobin"]
    page.locator("a.main").nth(1).click()
    expect(page.locator("h1")).to_have_text("target myoglobin")
    # From a target's page, a hit is still opened and saved with the query first.
    show(page, "profile", name="haemoglobin_beta", side="target")
    name, text = saved(page, "Save as TSV")
    assert (name, cells(text)[0]["query"]) == ("old_target_haemoglobin_beta_1-of-1.tsv", "myoglobin")
    page.locator("a.main").click()
    expect(page.locator("h1")).to_have_text("myoglobin against haemoglobin_beta")
    assert show(page, "hit", query="haemoglobin_beta", target="myoglobin") == show(page, "clusters") == MISSING


def test_the_filtered_hits_are_saved_as_the_table_has_them(visit, report, hits):
    page, table = visit(report), cells((report.parent / "hits.tsv").read_text())
    own = [row for row in table if HOSTILE in (row["query"], row["target"]) and float(row["probability"]) >= 0.9]
    page.get_by_role("searchbox").fill("eel")
    page.get_by_role("combobox").select_option("sure")
    name, text = saved(page, "Save as TSV")
    ours = cells(text)
    assert name == f"hits_search-eel_min-probability-0.9_3-of-{len(hits)}.tsv" and len(ours[0]) == 14
    assert ours == [{field: row[field] for field in ours[0]} for row in own]
    # A limit includes the hit that lies on it, however it is spelt.
    for limit, kept in [(own[1]["evalue"], 2), (f"{float(own[1]['evalue']):.40f}", 2), ("1e-999", 0), ("", 3)]:
        page.get_by_label("E-value ≤").fill(limit)
        expect(page.locator("a.main")).to_have_count(kept)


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
    assert saved(page, "Save as text") == ("myoglobin_vs_lamprey_globin.txt", str(hit))
    assert bool(row_text(page, "confidence")) == realign
    expect(page.locator("main [role=note]")).to_have_count(int(lost == "cigar"))


@pytest.mark.parametrize("cigar", ["9M5I1M", "NA", "99M"])
def test_a_row_that_aligning_does_not_give_is_drawn_from_the_table_or_not_at_all(visit, globins, tmp_path, cigar):
    rows = [
        record(0, 1, 0.5, lengths=(153, 149)),
        record(0, 1, 0.9, (1, 15), (21, 30), (153, 149), cigar=cigar, alignment=2),
    ]
    rows[0] = replace(rows[0], probability=0.1)
    all_against_all(globins.names, rows).write(tmp_path / "hits.tsv")
    page = visit(hbscore.report(tmp_path / "hits.tsv", globins, tmp_path / "r.html", min_probability=0.2))
    page.locator("a.main").click()
    drawn, letters = cigar == "9M5I1M", globins[1].consensus
    expect(page.locator("main [role=note]")).to_contain_text("the table's own" if drawn else "none is drawn")
    assert row_text(page, "target") == (letters[20:29] + "-----" + letters[29]) * drawn

"""Try a report in Chromium: its views, a search, a sort and both kinds of saving, with the CPU time of each.

It fails if the page raises an error or a saved file disagrees with the page. Needs the `test` extra.
"""

import argparse
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def go(page: Page, address: str) -> None:
    """Change the address, and wait until the page has shown its view."""
    page.evaluate("to => new Promise(done => { onhashchange = () => done(); location.hash = to })", address)


def saved_lines(page: Page, title: str) -> list[str]:
    with page.expect_download() as download:
        page.get_by_role("button", name=title).click()
    return download.value.path().read_text(encoding="utf-8").splitlines()


def save_table(page: Page) -> None:
    """Save the table, and stop if the file has another number of hits than the page gives."""
    shown = int(page.get_by_role("status").inner_text().split()[0].replace(",", ""))
    if (count := len(saved_lines(page, "Save as TSV")) - 1) != shown:
        sys.exit(f"the page counts {shown} hits, and saved {count}")


def check(page: Page, report: Path, pictures: Path | None) -> None:
    """Go through the report step by step, and print the time that each step takes."""
    meter = page.context.new_cdp_session(page)
    meter.send("Performance.enable", {"timeDomain": "threadTicks"})

    def spent() -> float:
        return next(m["value"] for m in meter.send("Performance.getMetrics")["metrics"] if m["name"] == "TaskDuration")

    def step(name: str, action: Callable[[], object], before: float | None = None) -> None:
        before = spent() if before is None else before
        action()
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        print(f"{name:<16}{1000 * (spent() - before):6.0f} ms of the page's CPU time")
        if pictures:
            page.screenshot(path=pictures / f"{name.replace(' ', '_')}.png")

    step("open", lambda: page.goto(report.resolve().as_uri()), before=0)
    print(page.locator("#summary").inner_text(), page.locator("#notice:visible").all_inner_texts())
    shown, own = page.evaluate("[hits.length, hits.filter(hit => hit.path?.marks).length]")
    print(f"aligning again gave the row's own alignment for {own:,} of {shown:,} hits")
    if shown:
        step("sort", page.get_by_role("button", name="Target", exact=True).click)
        step("save all", lambda: save_table(page))
        step("search", lambda: page.get_by_role("searchbox").fill(page.evaluate("hits[0].query.name")))
        step("save found", lambda: save_table(page))
        step("profile", lambda: go(page, page.evaluate("profileAddress(hits[0].query)")))
        step("hit", lambda: go(page, page.evaluate("hitAddress(hits[0])")))
        if page.evaluate("hits[0].path"):
            step("save text", lambda: saved_lines(page, "Save as text"))
    step("profiles", lambda: go(page, "profiles"))
    if page.evaluate("clusters.length"):
        step("clusters", lambda: go(page, "clusters"))
        step("cluster", lambda: go(page, page.evaluate("clusterAddress(clusters[0])")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path)
    parser.add_argument("--pictures", type=Path, help="a folder for a screenshot of each step")
    arguments, faults = parser.parse_args(), []
    if not arguments.report.is_file():
        parser.error(f"{arguments.report}: no such file")
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        page = playwright.chromium.launch(executable_path=program, args=OFFLINE).new_page(offline=True)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: faults.append(message.text))
        check(page, arguments.report, arguments.pictures)
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()

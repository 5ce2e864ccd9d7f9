// This file fills the frame, shows the view that the address names, and handles the keyboard.

const stage = document.querySelector("main"), tabs = document.querySelector("nav");

function describeJob() {
  const {totals} = content;
  const searched = content.clusters ? `${count(totals.queries, "profile")}, all against all`
    : `${count(totals.queries, "query")} against ${count(totals.targets, "target")}`;
  document.getElementById("summary").textContent = [content.source, searched, count(totals.hits, "hit")].filter(Boolean).join(" · ");
  const notice = document.getElementById("notice");
  notice.hidden = !isPartial;
  notice.textContent = `This report shows only the best ${grouped(hits.length)} of the job's ${count(totals.hits, "hit")}`
    + (hits.length ? `, up to E-value ${hits.at(-1).evalue}` : "") + ". A larger --max-size shows more.";
  const cuts = [content.evalue === null ? {} : {evalue: content.evalue}, ...content.filters].flatMap(Object.entries);
  document.getElementById("provenance").textContent = `Made by hbscore ${content.version}.`
    + (cuts.length ? ` Hits were kept by ${cuts.map(([name, value]) => `${name} = ${value}`).join(", ")}.` : "");
  for (const title of ["Hits", "Profiles", ...(content.clusters ? ["Clusters"] : [])]) {
    tabs.append(html("a", {href: `#${title.toLowerCase()}`}, title));
  }
}

// An address is enough to draw a page. Recent pages are also kept, so that going back finds the scroll and the focus.
const KEPT_PAGES = 20, pages = new Map();
let current = null, lastHitsAddress = "#hits", depth = -1;

function drawPage() {
  const {view, parameters} = parsedAddress();
  const {heading, body} = VIEWS.get(view)?.(parameters) ?? unknownView(view), title = html("h1", {tabindex: -1}, heading);
  const node = html("div", {}, title, body);
  return {view, address: location.hash, node, title, focus: title, scroll: history.state?.scroll ?? 0};
}

function keepPage() {
  current.scroll = scrollY;
  if (stage.contains(document.activeElement)) current.focus = document.activeElement;
  if (current.view === "hits") lastHitsAddress = current.address || "#hits";
  pages.set(current.address, current);
  if (pages.size > KEPT_PAGES) pages.delete(pages.keys().next().value);
}

const refit = () => stage.querySelectorAll(".blocks").forEach(holder => holder.fit());

function show() {
  if (current) keepPage();
  current = pages.get(location.hash) ?? drawPage();
  // A search will change this page's address, so it is kept again only when it is left.
  pages.delete(location.hash);
  stage.replaceChildren(current.node);
  refit();
  for (const tab of tabs.children) tab.ariaCurrent = [`#${current.view}`, `#${current.view}s`].includes(tab.hash) ? "page" : null;
  document.title = `${current.title.textContent} · hbscore report`;
  current.focus.focus({preventScroll: true});
  scrollTo(0, current.scroll);
  // The entries of the history are numbered, so that Esc can tell when going back would leave the report.
  depth = history.state?.depth ?? depth + 1;
  history.replaceState({depth}, "");
}

/** Return the nearest search box. From a page that has none, go to the list of hits first. */
function searchBox(from) {
  const find = () => (from.closest("section") ?? stage).querySelector("[type=search]");
  if (!find()) {
    // Waiting for a hashchange event would lose the next keys.
    history.pushState(null, "", hits.length ? lastHitsAddress : "#profiles");
    show();
  }
  return find();
}

/** Scroll a row that the keyboard reaches into view, clear of the table's header, whose height depends on the window. */
function reveal({target}) {
  const row = target.closest("tbody tr");
  if (!row || !target.matches(":focus-visible")) return;
  row.style.scrollMarginTop = `${row.closest("table").tHead.offsetHeight + 4}px`;
  row.scrollIntoView({block: "nearest"});
}

/** Return the element that an arrow key leads to, or nothing if the key should keep its usual effect. */
function neighbour(from, key) {
  const row = from.closest("tbody tr"), section = from.closest("section") ?? stage;
  if (!row) return key === "ArrowDown" && !from.matches("select, .more") && section.querySelector(".main");
  const links = [...row.querySelectorAll("a")].filter(link => link.offsetParent), at = links.indexOf(from);
  const inRow = other => other && (other.cells[from.closest("td").cellIndex].querySelector("a") ?? other.querySelector(".main"));
  return {
    ArrowDown: inRow(row.nextSibling) ?? section.querySelector(".more:not([hidden])"),
    ArrowUp: inRow(row.previousSibling) ?? section.querySelector("input"),
    ArrowLeft: links[at - 1], ArrowRight: links[at + 1],
  }[key];
}

addEventListener("keydown", event => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const {target, key} = event, typing = target.matches("input");
  let next = null;
  if (key === "/" && !typing) next = searchBox(target);
  else if (key === "Enter" && typing) next = neighbour(target, "ArrowDown");
  else if (key.startsWith("Arrow")) next = neighbour(target, key);
  else if (key === "Escape" && typing && target.value) {
    target.value = "";
    target.dispatchEvent(new Event("input"));
  } else if (key === "Escape") {
    if (depth > 0) history.back();
    else if (current.view !== "hits") location.hash = "hits";
  }
  if (next) {
    event.preventDefault();
    next.focus();
    next.select?.();
  }
});
addEventListener("hashchange", show);
addEventListener("resize", refit);
addEventListener("focusin", reveal);
addEventListener("beforeunload", () => history.replaceState({depth, scroll: scrollY}, ""));
history.scrollRestoration = "manual";
describeJob();
show();

// The frame, the address bar and the keyboard.

const stage = document.querySelector("main"), tabs = document.querySelector("nav");

function describeJob() {
  const {totals} = content;
  const searched = content.clusters ? `${count(totals.queries, "profile")}, all against all`
    : `${count(totals.queries, "query")} against ${count(totals.targets, "target")}`;
  document.getElementById("summary").textContent = [content.source, searched, count(totals.hits, "hit")].filter(Boolean).join(" · ");
  const notice = document.getElementById("notice");
  notice.hidden = !isPartial;
  notice.textContent = `This report shows only the best ${hits.length.toLocaleString("en")} of the job's ${count(totals.hits, "hit")}`
    + (hits.length ? `, up to E-value ${evalueText(hits.at(-1).log10_evalue)}` : "") + ". A larger --max-size shows more.";
  const cuts = [content.evalue === null ? {} : {evalue: content.evalue}, ...content.filters].flatMap(Object.entries);
  document.getElementById("provenance").textContent = `Made by hbscore ${content.version}.`
    + (cuts.length ? ` Hits were kept by ${cuts.map(([name, value]) => `${name} = ${value}`).join(", ")}.` : "");
  for (const title of ["Hits", "Profiles", ...(content.clusters ? ["Clusters"] : [])]) {
    tabs.append(html("a", {href: `#${title.toLowerCase()}`}, title));
  }
}

// Recent pages are kept, so that going back finds the search, the order, the scroll and the focus as they were.
const KEPT_PAGES = 20, pages = new Map();
let current = null;

function pageAt(address) {
  const [kind, number, way] = address.split("/");
  const view = VIEWS.get(kind)?.has(Number(number)) ? VIEWS.get(kind) : VIEWS.get("hits");
  const [title, rest] = view.draw(Number(number), way), heading = html("h1", {tabindex: -1}, title);
  return {tab: view.tab, node: html("div", {}, heading, rest), heading, focus: heading, scroll: 0};
}

const refit = () => stage.querySelectorAll(".blocks").forEach(holder => holder.fit());

function show() {
  if (current) {
    current.scroll = scrollY;
    if (stage.contains(document.activeElement)) current.focus = document.activeElement;
  }
  const address = location.hash.slice(1) || "hits";
  current = pages.get(address) ?? pageAt(address);
  pages.delete(address);
  pages.set(address, current);
  if (pages.size > KEPT_PAGES) pages.delete(pages.keys().next().value);
  stage.replaceChildren(current.node);
  refit();
  for (const tab of tabs.children) tab.ariaCurrent = tab.hash === `#${current.tab}` ? "page" : null;
  document.title = `${current.heading.textContent} · hbscore report`;
  current.focus.focus({preventScroll: true});
  scrollTo(0, current.scroll);
  // Numbering the entries of the history tells Esc when going back would leave the report.
  depth = history.state ?? depth + 1;
  history.replaceState(depth, "");
}
let depth = -1;

/** What an arrow key goes to from an element, or nothing where the key should keep its usual effect. */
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
  if (key === "/" && !typing) next = stage.querySelector("input");
  else if (key === "Enter" && typing) next = neighbour(target, "ArrowDown");
  else if (key.startsWith("Arrow")) next = neighbour(target, key);
  else if (key === "Escape" && !(typing && target.value)) {
    if (depth > 0) history.back();
    else location.hash = "hits";
  }
  if (next) {
    event.preventDefault();
    next.focus();
    next.select?.();
  }
});
addEventListener("hashchange", show);
addEventListener("resize", refit);
history.scrollRestoration = "manual";
describeJob();
show();

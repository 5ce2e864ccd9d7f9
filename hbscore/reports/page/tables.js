// Tables to search and sort. A column has a title, a cell, and perhaps a key to sort by; a row opens its `.main` link.

const PAGE_ROWS = 100;
const collator = new Intl.Collator("en", {numeric: true});

function sorted(items, column, falling) {
  let keys = items.map(column.key);
  if (typeof keys[0] === "string") {
    // Collating is slow, and a large job has far fewer names than hits.
    const ranks = new Map([...new Set(keys)].sort(collator.compare).map((name, rank) => [name, rank]));
    keys = keys.map(name => ranks.get(name));
  }
  const order = (a, b) => (falling ? -1 : 1) * ((keys[a] > keys[b]) - (keys[a] < keys[b]));
  return [...items.keys()].sort(order).map(place => items[place]);
}

function searchable({items, columns, noun, words, sortedBy, areHits = false}) {
  let column = columns.find(each => each.title === sortedBy), falling = Boolean(column?.falling), matching = items;
  const search = html("input", {type: "search", placeholder: "Name or description", "aria-label": `Search ${noun}s`});
  const least = html("select", {"aria-label": "Least strength"},
    BANDS.toReversed().map((band, k) => html("option", {value: band.name}, k ? bandText(band) : "any strength")));
  const status = html("span", {class: "faint", role: "status"});
  const save = saveButton("Save as TSV", "hits.tsv", () => hitsAsTable(matching));
  const body = html("tbody"), more = html("button", {class: "more"});

  function showMore() {
    const shown = body.rows.length;
    body.append(...matching.slice(shown, shown + PAGE_ROWS).map(item =>
      html("tr", {}, columns.map(each => html("td", {class: each.class}, each.cell(item))))));
    more.hidden = body.rows.length === matching.length;
    more.textContent = `Show more (${(matching.length - body.rows.length).toLocaleString("en")} left)`;
    return body.rows[shown];
  }

  function update() {
    const terms = search.value.toLowerCase().split(/\s+/).filter(Boolean), band = BANDS.find(b => b.name === least.value);
    matching = items.filter(item => terms.every(term => words(item).includes(term)) && (!areHits || reaches(item, band)));
    if (column) matching = sorted(matching, column, falling);
    status.textContent = (matching.length < items.length ? `${matching.length.toLocaleString("en")} of ` : "") + count(items.length, noun);
    heads.forEach((head, k) => {
      if (columns[k] === column) head.setAttribute("aria-sort", falling ? "descending" : "ascending");
      else head.removeAttribute("aria-sort");
    });
    body.replaceChildren();
    showMore();
  }

  const heads = columns.map(each => {
    const title = html(each.key ? "button" : "span", {title: each.help}, each.title);
    if (each.key) title.addEventListener("click", () => {
      [column, falling] = [each, each === column ? !falling : Boolean(each.falling)];
      update();
    });
    return html("th", {class: each.class, scope: "col"}, title, each.below);
  });
  search.addEventListener("input", update);
  least.addEventListener("change", update);
  more.addEventListener("click", () => showMore().querySelector(".main").focus());
  body.addEventListener("click", ({target}) => {
    if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr")?.querySelector(".main").click();
  });
  update();
  return html("section", {}, html("div", {class: "tools"}, search, areHits && [least, save], status),
    html("table", {}, html("thead", {}, html("tr", {}, heads)), body), more);
}

function main(link) {
  link.classList.add("main");
  return link;
}

const nameColumn = (title, profileOf) =>
  ({title, class: "name", key: item => profileOf(item).name, cell: item => [profileLink(profileOf(item)), about(profileOf(item))]});

function spanColumn(title, side) {
  const [start, end] = [`${side[0]}start`, `${side[0]}end`];
  return {
    title, class: "span wide", falling: true, help: "Sorts by the share of the profile that the hit spans",
    key: hit => (hit[end] - hit[start] + 1) / hit[side].length,
    cell: hit => [`${hit[start]}–${hit[end]} of ${hit[side].length}`, track(hit[start], hit[end], hit[side].length, bandOf(hit))],
  };
}

function strengthColumns() {
  const opening = (hit, text) => main(html("a", {
    href: hitAddress(hit), title: "Show the alignment",
    "aria-label": `E-value ${evalueText(hit.log10_evalue)}: show the alignment of ${hit.query.name} and ${hit.target.name}`,
  }, text));
  return [
    hasProbabilities && {
      title: "Probability", class: "number", falling: true, help: "The chance that the two are homologous",
      key: hit => hit.probability, cell: probabilityOf,
    },
    {
      title: "E-value", class: "number", help: "Unrelated targets expected to do as well for one query",
      key: hit => hit.log10_evalue, cell: hit => opening(hit, evalueText(hit.log10_evalue)),
    },
    {title: "Score", class: "number short medium", falling: true, help: "Bits", key: hit => hit.score, cell: hit => fixed(hit.score, 1)},
  ].filter(Boolean);
}

const hitTable = items => searchable({
  items, noun: "hit", sortedBy: "E-value", areHits: true, words: hit => `${hit.query.words}\n${hit.target.words}`,
  columns: [
    nameColumn("Query", hit => hit.query), nameColumn("Target", hit => hit.target), ...strengthColumns(),
    {title: "Identity", class: "number short medium", falling: true, key: hit => hit.identity, cell: hit => percent(hit.identity)},
    spanColumn("In query", "query"), spanColumn("In target", "target"),
  ],
});

/** A profile's hits, each drawn where it lies along the profile. */
const hitMap = profile => searchable({
  items: profile.hits, noun: "hit", sortedBy: "E-value", areHits: true, words: hit => hit.target.words,
  columns: [
    nameColumn("Hit", hit => hit.target),
    {
      title: "Position", class: "map", below: ruler(profile.length), key: hit => hit.qstart,
      cell: hit => track(hit.qstart, hit.qend, profile.length, bandOf(hit)),
    },
    ...strengthColumns(), spanColumn("In the hit", "target"),
  ],
});

const profileTable = (items, withClusters) => searchable({
  items, noun: "profile", words: profile => profile.words,
  columns: [
    {title: "Profile", class: "name", key: profile => profile.name, cell: profile => [main(profileLink(profile)), about(profile)]},
    {title: "Columns", class: "number medium", falling: true, key: profile => profile.length, cell: profile => profile.length},
    {title: "Hits", class: "number short", falling: true, key: profile => profile.hits.length, cell: profile => profile.hits.length},
    {
      title: "Best E-value", class: "number long", key: ({hits: [best]}) => best?.log10_evalue ?? Infinity,
      cell: ({hits: [best]}) => best && html("a", {href: hitAddress(best)}, evalueText(best.log10_evalue)),
    },
    {title: "Best hit", class: "medium", key: ({hits: [best]}) => best?.target.name ?? "", cell: ({hits: [best]}) => best && profileLink(best.target)},
    withClusters && {
      title: "Cluster", class: "medium", key: profile => profile.cluster?.number ?? Infinity,
      cell: ({cluster}) => cluster && (cluster.members.length > 1 ? [clusterLink(cluster), ` (${cluster.members.length})`] : "alone"),
    },
  ].filter(Boolean),
});

const LISTED_MEMBERS = 12;

const clusterTable = () => searchable({
  items: clusters, noun: "cluster", sortedBy: "Size", words: cluster => cluster.words ??= cluster.members.map(m => m.words).join("\n"),
  columns: [
    {title: "Representative", class: "name", key: ({members}) => members[0].name, cell: cluster => [main(clusterLink(cluster)), about(cluster.members[0])]},
    {title: "Size", class: "number short", falling: true, key: ({members}) => members.length, cell: ({members}) => members.length},
    {
      title: "Other members", class: "members",
      cell: ({members}) => [
        joined(members.slice(1, LISTED_MEMBERS + 1).map(profileLink), ", "),
        members.length > LISTED_MEMBERS + 1 && ` and ${members.length - LISTED_MEMBERS - 1} more`,
      ],
    },
  ],
});

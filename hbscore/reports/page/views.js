// One function for each kind of address. It returns the page's heading and the rest.

const isPartial = hits.length < content.totals.hits;
const MATRIX_MEMBERS = 60, MATRIX_CELL = 16, MATRIX_NAME = 22;
const faint = (...text) => html("p", {class: "faint"}, text);

function hitsView() {
  const advice = "Choose a row for its alignment, or a name for that profile's hits.";
  return ["Best hits", hits.length ? [faint(advice), hitTable(hits)] : faint("There are no hits to show.")];
}

function profilesView() {
  const listed = profiles.size < content.totals.profiles &&
    faint(`${profiles.size.toLocaleString("en")} of the ${count(content.totals.profiles, "profile")} are in this report.`);
  return ["Profiles", [listed, profileTable([...profiles.values()], clusters.length > 0)]];
}

function profileView(number) {
  const profile = profiles.get(number), logo = html("details", {}, html("summary", {}, "Logo"));
  logo.addEventListener("toggle", () => logo.append(logoOf(profile)), {once: true});
  const size = profile.cluster?.members.length;
  return [nameOf(profile), [
    aboutText(profile) && html("p", {}, aboutText(profile)),
    facts([
      ["Columns", profile.length], profile.rows && ["Sequences", profile.rows],
      size && ["Cluster", size > 1 ? [clusterLink(profile.cluster), ` (${count(size, "member")})`] : "alone"],
    ]),
    profile.hits.length ? [hitMap(profile), legend(), logo] : faint(isPartial ? "None of its hits is in this report." : "It has no hits."),
  ]];
}

function alignmentSection(hit) {
  const {path} = hit, differs = "Aligning the pair again gives another alignment than this row's, as it does after "
    + "--annotate has trimmed a hit, or for a table of another model or of other settings.";
  if (!path) return html("p", {role: "note"}, `${differs} The table gave no cigar for it, so none is drawn.`);
  return [
    !path.marks && html("p", {role: "note"}, `${differs} This is the table's own, without marks or confidence.`),
    !path.checked && html("p", {role: "note"}, "The table gave no cigar. This alignment was made again: its ends are the row's, but its gaps may not be."),
    html("div", {class: "tools"}, saveButton("Save as text", "alignment.txt", () => alignmentAsText(hit))),
    alignmentOf(hit),
    faint("Each logo has its own scale, and taller columns are squeezed to it. ",
      "A consensus is in upper case where one residue is the majority. ",
      path.marks && "| + . - mark matches from the most to the least alike. ",
      path.digits && "Confidence is a match's chance of being right, in tenths."),
  ];
}

function hitView(number, way) {
  const hit = way === "turned" ? turned(hits[number]) : hits[number];
  const side = (title, profile, start, end) => html("div", {},
    html("div", {}, `${title} `, profileLink(profile), html("span", {class: "faint"}, ` ${start}–${end} of ${profile.length}`)),
    track(start, end, profile.length, bandOf(hit)), about(profile));
  const others = hit.query.hits.filter(other => other.target === hit.target && other.number !== hit.number);
  return [[nameOf(hit.query), html("span", {class: "faint"}, " against "), nameOf(hit.target)], [
    facts([
      hasProbabilities && ["Probability", probabilityOf(hit)],
      ["E-value", evalueText(hit.log10_evalue)], ["Score", `${fixed(hit.score, 1)} bits`], ["Identity", percent(hit.identity)],
      hit.path?.digits && ["Mean confidence", fixed(hit.path.confidence, 2)],
    ]),
    html("div", {class: "sides"}, side("Query", hit.query, hit.qstart, hit.qend), side("Target", hit.target, hit.tstart, hit.tend)),
    others.length > 0 && html("p", {}, "Other alignments of this pair: ", joined(others.map(other =>
      html("a", {href: hitAddress(other)}, `${other.qstart}–${other.qend} with ${other.tstart}–${other.tend}`)), ", ")),
    html("h2", {}, "Alignment"), alignmentSection(hit),
  ]];
}

function clustersView() {
  const total = content.totals.clusters, alone = clusters.filter(({members}) => members.length === 1).length;
  const extent = clusters.length < total
    ? `The largest ${clusters.length.toLocaleString("en")} of ${count(total, "cluster")} are in this report`
    : `${count(total, "cluster")}, with ${count(alone, "singleton")}`;
  return ["Clusters", [faint(`${extent}. They were made from all the hits, at resolution ${content.resolution}.`), clusterTable()]];
}

/** The best hit of each pair of members. The table below it serves the keyboard. */
function matrixOf(members) {
  const short = name => name.length > MATRIX_NAME ? `${name.slice(0, MATRIX_NAME - 1)}…` : name;
  const left = 8 + 7.5 * Math.max(...members.map(member => short(member.name).length)), side = MATRIX_CELL * members.length;
  const rows = members.map((member, row) => [
    svg("a", {href: `#profile/${member.number}`, tabindex: -1}, svg("text", {x: left - 6, y: MATRIX_CELL * row + 12}, short(member.name))),
    members.map((other, column) => {
      const hit = member.hits.find(each => each.target === other);
      const place = {x: left + MATRIX_CELL * column, y: MATRIX_CELL * row, width: MATRIX_CELL - 1, height: MATRIX_CELL - 1};
      if (!hit) return other !== member && svg("rect", place);
      return svg("a", {href: hitAddress(hit), tabindex: -1}, svg("rect", {...place, class: bandOf(hit)},
        svg("title", {}, `${member.name} against ${other.name}: E-value ${evalueText(hit.log10_evalue)}`)));
    }),
  ]);
  return svg("svg", {class: "matrix", viewBox: `0 0 ${left + side} ${side}`, style: `max-width:${left + side}px`, "aria-hidden": true}, rows);
}

function clusterView(number) {
  const cluster = clusters[number], {members} = cluster, all = members.flatMap(member => member.hits);
  const within = all.filter(hit => hit.target.cluster === cluster && !hit.turned);
  const outward = all.filter(hit => hit.target.cluster !== cluster);
  return [[html("span", {class: "faint"}, "Cluster of "), nameOf(members[0])], [
    facts([["Members", members.length], ["Hits within", within.length], ["Hits outside", outward.length]]),
    members.length > 2 && members.length <= MATRIX_MEMBERS && [matrixOf(members), legend()],
    html("h2", {}, "Members"), profileTable(members, false),
    within.length > 0 && [html("h2", {}, "Hits within the cluster"), hitTable(within)],
    outward.length > 0 && [html("h2", {}, "Hits outside it"), hitTable(outward)],
  ]];
}

const VIEWS = new Map([
  ["hits", {tab: "hits", draw: hitsView, has: () => true}],
  ["hit", {tab: "hits", draw: hitView, has: number => number in hits}],
  ["profiles", {tab: "profiles", draw: profilesView, has: () => true}],
  ["profile", {tab: "profiles", draw: profileView, has: number => profiles.has(number)}],
  ["clusters", {tab: "clusters", draw: clustersView, has: () => content.clusters !== null}],
  ["cluster", {tab: "clusters", draw: clusterView, has: number => number in clusters}],
]);

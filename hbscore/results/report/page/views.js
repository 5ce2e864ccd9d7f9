// Each view takes the parameters of an address, and returns the heading and the body of its page.

const MATRIX_MEMBERS = 60, MATRIX_CELL = 16, MATRIX_NAME = 22;
const quoted = name => ["“", html("bdi", {}, name), "”"];

/** Say that an address names nothing here, and offer what comes closest. Nothing else is ever opened in its place. */
function missing(explanation, ...related) {
  const links = [...related.filter(Boolean).map(each => [sideOf(each), profileLink(each)]), html("a", {href: "#hits"}, "all hits")];
  return {heading: "Not in this report", body: [html("p", {role: "alert"}, explanation), html("p", {}, "See ", joined(links, ", "), ".")]};
}

function missingProfile(name, side, ...related) {
  const why = profiles.size < content.totals.profiles ? " The report does not list all of the job's profiles." : "";
  return missing([`This report has no ${hasSides && side || "profile"} named `, quoted(name), ".", why], ...related);
}

function unknownView(view) {
  return missing(/^(hit|profile|cluster)\/\d/.test(view)
    ? "This link is from an older report and goes by rank, which could mean something else here. Please search by name."
    : ["The address ", quoted(location.hash), " is not one of this report's."]);
}

function hitsView() {
  const advice = "Choose a row for its alignment, or a name for that profile's hits.";
  const body = hits.length ? [faint(advice), hitTable(hits, content.totals.hits)] : faint("There are no hits to show.");
  return {heading: "Best hits", body};
}

const profilesView = () =>
  ({heading: "Profiles", body: profileTable([...profiles.values()], content.totals.profiles, Boolean(content.clusters))});

function logoSection(profile, isOpen) {
  const section = html("details", {open: isOpen ? "" : null}, html("summary", {}, "Logo"));
  section.addEventListener("toggle", () => section.append(logoOf(profile)), {once: true});
  section.firstChild.addEventListener("click", () => remember({logo: !section.open && "open"}));
  return section;
}

function profileView({name = "", side, logo}) {
  const [query, target] = [profilesByName.query.get(name), profilesByName.target.get(name)];
  const profile = side === "query" ? query : side === "target" ? target : query ?? target;
  if (!profile) return missingProfile(name, side, query, target);
  const namesake = [query, target].find(other => other && other !== profile);
  const absence = profile.total_hits ? "None of its hits is in this report." : "It has no hits.";
  return {heading: [sideOf(profile), nameOf(profile)], body: [
    aboutText(profile) && html("p", {}, aboutText(profile)),
    namesake && faint(`A ${namesake.side} has the same name: `, profileLink(namesake), "."),
    facts([
      ["Columns", profile.length], profile.rows && ["Sequences", profile.rows],
      isPartial && ["Hits shown", partOf(profile.hits.length, profile.total_hits)],
      content.clusters && ["Cluster", clusterCell(profile)],
    ]),
    profile.hits.length ? [hitMap(profile), legend(), logoSection(profile, logo)] : faint(absence),
  ]};
}

function alignmentSection(hit) {
  const {path} = hit, differs = "Aligning the pair again gives another alignment than this row's, as it does after "
    + "--annotate has trimmed a hit, or for a table of another model or of other settings.";
  if (!path) return html("p", {role: "note"}, `${differs} The table gave no cigar for it, so none is drawn.`);
  return [
    !path.marks && html("p", {role: "note"}, `${differs} This is the table's own, without marks or confidence.`),
    !path.checked && html("p", {role: "note"}, "The table gave no cigar. This alignment was made again: its ends are the row's, but its gaps may not be."),
    html("div", {class: "tools"}, saveButton("Save as text", () => alignmentAsText(hit), () => alignmentFileName(hit))),
    alignmentOf(hit),
    faint("Each logo has its own scale, and taller columns are squeezed to it. ",
      "A consensus is in upper case where one residue is the majority. ",
      path.marks && "| + . - mark matches from the most to the least alike. ",
      path.digits && "Confidence is a match's chance of being right, in tenths."),
  ];
}

function hitView({query = "", target = "", alignment = "1", spans}) {
  const [ours, theirs] = [profilesByName.query.get(query), profilesByName.target.get(target)];
  if (!ours) return missingProfile(query, "query", theirs);
  if (!theirs) return missingProfile(target, "target", ours);
  const all = alignmentsOf(ours, theirs);
  const hit = all.find(each => String(each.alignment) === alignment && (!spans || spans === spansOf(each)));
  if (!hit) {
    const why = isPartial ? " It holds only the job's best hits." : "";
    const what = all.length ? `alignment ${alignment}${spans ? ` at ${spans}` : ""}` : "hit";
    return missing([`This report has no ${what} of `, quoted(query), " against ", quoted(target), ".", why], ours, theirs);
  }
  const side = (title, profile, start, end) => html("div", {},
    html("div", {}, `${title} `, profileLink(profile), html("span", {class: "faint"}, ` ${start}–${end} of ${profile.length}`)),
    track(start, end, profile.length, bandOf(hit)), about(profile));
  const others = all.filter(other => other !== hit).map(other =>
    html("a", {href: hitAddress(other)}, `${other.qstart}–${other.qend} with ${other.tstart}–${other.tend}`));
  return {heading: [nameOf(ours), html("span", {class: "faint"}, " against "), nameOf(theirs)], body: [
    facts([
      hasProbabilities && ["Probability", probabilityOf(hit)],
      ["E-value", hit.evalue], ["Score", `${hit.score} bits`], ["Identity", hit.identity],
      hit.path?.confidence && ["Mean confidence", hit.path.confidence],
    ]),
    html("div", {class: "sides"}, side("Query", ours, hit.qstart, hit.qend), side("Target", theirs, hit.tstart, hit.tend)),
    others.length > 0 && html("p", {}, `Other alignments of this pair${isPartial ? " in this report" : ""}: `, joined(others, ", ")),
    html("h2", {}, hit.alignment > 1 ? `Alignment ${hit.alignment}` : "Alignment"), alignmentSection(hit),
  ]};
}

const missingClusters = () => missing("This report has no clusters, because its search was not all against all.");

function clustersView() {
  if (!content.clusters) return missingClusters();
  const total = content.totals.clusters, alone = clusters.filter(({members}) => members.length === 1).length;
  const extent = clusters.length < total
    ? `The largest ${grouped(clusters.length)} of ${count(total, "cluster")} are in this report`
    : `${count(total, "cluster")}, with ${count(alone, "singleton")}`;
  const method = `They were made from all the hits, at resolution ${content.resolution}.`;
  return {heading: "Clusters", body: [faint(`${extent}. ${method}`), clusterTable()]};
}

/** Draw the best hit of each pair of members. The keyboard skips this, as the table below has the same links. */
function matrixOf(members) {
  const short = name => name.length > MATRIX_NAME ? `${name.slice(0, MATRIX_NAME - 1)}…` : name;
  const left = 8 + 7.5 * Math.max(...members.map(member => short(member.name).length)), side = MATRIX_CELL * members.length;
  const rows = members.map((member, row) => [
    svg("a", {href: profileAddress(member), tabindex: -1}, svg("text", {x: left - 6, y: MATRIX_CELL * row + 12}, short(member.name))),
    members.map((other, column) => {
      const hit = member.hits.find(each => each.target === other);
      const place = {x: left + MATRIX_CELL * column, y: MATRIX_CELL * row, width: MATRIX_CELL - 1, height: MATRIX_CELL - 1};
      if (!hit) return other !== member && svg("rect", place);
      return svg("a", {href: hitAddress(hit), tabindex: -1}, svg("rect", {...place, class: bandOf(hit)},
        svg("title", {}, `${member.name} against ${other.name}: E-value ${hit.evalue}`)));
    }),
  ]);
  return svg("svg", {class: "matrix", viewBox: `0 0 ${left + side} ${side}`, style: `max-width:${left + side}px`, "aria-hidden": true}, rows);
}

/** A cluster goes by the name of any member, since another search may choose another representative. */
function clusterView({of: name = ""}) {
  if (!content.clusters) return missingClusters();
  const profile = profilesByName.query.get(name), cluster = profile?.cluster;
  if (!profile) return missingProfile(name);
  if (!cluster) return missing(["The cluster of ", quoted(name), " did not fit in this report."], profile);
  const {members, total_within, total_outside} = cluster, all = members.flatMap(member => member.hits);
  const within = all.filter(hit => hit.target.cluster === cluster && !hit.turned);
  const outside = all.filter(hit => hit.target.cluster !== cluster);
  const shown = isPartial ? " shown" : "";
  return {heading: [html("span", {class: "faint"}, "Cluster of "), nameOf(profile)], body: [
    facts([
      profile !== members[0] && ["Representative", profileLink(members[0])], ["Members", members.length],
      [`Hits within${shown}`, partOf(within.length, total_within)], [`Hits outside${shown}`, partOf(outside.length, total_outside)],
    ]),
    members.length > 2 && members.length <= MATRIX_MEMBERS && [
      matrixOf(members), legend(), within.length < total_within && faint("An empty cell may be a hit that did not fit in this report."),
    ],
    html("h2", {}, "Members"), profileTable(members, members.length, false),
    within.length > 0 && [html("h2", {}, "Hits within the cluster"), hitTable(within, total_within, ["within cluster", name], "within.")],
    outside.length > 0 && [html("h2", {}, "Hits outside it"), hitTable(outside, total_outside, ["outside cluster", name], "outside.")],
  ]};
}

const VIEWS = new Map([
  ["hits", hitsView], ["hit", hitView], ["profiles", profilesView], ["profile", profileView],
  ["clusters", clustersView], ["cluster", clusterView],
]);

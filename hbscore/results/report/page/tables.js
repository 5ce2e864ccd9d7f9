// These are the tables of hits, profiles and clusters. searching.js says what a column is.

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
  const opening = hit => main(html("a", {
    href: hitAddress(hit), title: "Show the alignment",
    "aria-label": `E-value ${hit.evalue}: show the alignment of ${hit.query.name} and ${hit.target.name}`,
  }, hit.evalue));
  return [
    hasProbabilities && {
      title: "Probability", class: "number", falling: true, help: "The chance that the two are homologous",
      key: hit => Number(hit.table_probability), cell: probabilityOf,
    },
    {
      title: "E-value", class: "number long", help: "Unrelated targets expected to do as well for one query",
      key: hit => hit.log10_evalue, cell: opening,
    },
    {title: "Score", class: "number short medium", falling: true, help: "Bits", key: hit => Number(hit.table_score), cell: hit => hit.score},
  ].filter(Boolean);
}

const hitTable = (items, total, subject = [], prefix = "") => searchable({
  items, total, subject, prefix, noun: "hit", sortedBy: "e-value", named: hit => [hit.query, hit.target],
  columns: [
    nameColumn("Query", hit => hit.query), nameColumn("Target", hit => hit.target), ...strengthColumns(),
    {title: "Identity", class: "number short medium", falling: true, key: hit => Number(hit.table_identity), cell: hit => hit.identity},
    spanColumn("In query", "query"), spanColumn("In target", "target"),
  ],
});

/** List a profile's hits, and draw where each lies along the profile. */
const hitMap = profile => searchable({
  items: profile.hits, total: profile.total_hits, subject: [profile.side ?? "profile", profile.name],
  noun: "hit", sortedBy: "e-value", named: hit => [hit.target],
  columns: [
    nameColumn({query: "Target", target: "Query"}[profile.side] ?? "Hit", hit => hit.target),
    {
      title: "Position", class: "map", below: ruler(profile.length), key: hit => hit.qstart,
      cell: hit => track(hit.qstart, hit.qend, profile.length, bandOf(hit)),
    },
    ...strengthColumns(), spanColumn("In the hit", "target"),
  ],
});

function clusterCell({cluster}) {
  if (!cluster) return leftOut();
  return cluster.members.length > 1 ? [clusterLink(cluster), ` (${count(cluster.members.length, "member")})`] : "alone";
}

const profileTable = (items, total, withClusters) => searchable({
  items, total, noun: "profile", named: profile => [profile],
  columns: [
    {
      title: "Profile", class: "name", key: profile => profile.name,
      cell: profile => [sideOf(profile), main(profileLink(profile)), about(profile)],
    },
    {title: "Columns", class: "number medium", falling: true, key: profile => profile.length, cell: profile => profile.length},
    {
      title: isPartial ? "Hits shown" : "Hits", class: isPartial ? "number long" : "number short", falling: true,
      help: "Sorts by the number of hits in the whole job",
      key: profile => profile.total_hits, cell: profile => partOf(profile.hits.length, profile.total_hits),
    },
    {
      title: "Best E-value", class: "number long", key: ({hits: [best]}) => best?.log10_evalue ?? NaN,
      cell: ({hits: [best], total_hits}) => best ? html("a", {href: hitAddress(best)}, best.evalue) : total_hits > 0 && leftOut(),
    },
    {
      title: "Best hit", class: "medium", key: ({hits: [best]}) => best?.target.name ?? "",
      cell: ({hits: [best]}) => best && [sideOf(best.target), profileLink(best.target)],
    },
    withClusters && {title: "Cluster", class: "medium", key: profile => profile.cluster?.number ?? NaN, cell: clusterCell},
  ].filter(Boolean),
});

const LISTED_MEMBERS = 12;

const clusterTable = () => searchable({
  items: clusters, total: content.totals.clusters, noun: "cluster", sortedBy: "size", named: cluster => cluster.members,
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

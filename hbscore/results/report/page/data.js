// This file reads the records of reports/content.py and links them to each other.

const content = JSON.parse(document.getElementById("content").textContent);
const records = ({fields, rows}) => rows.map(row => Object.fromEntries(fields.map((field, k) => [field, row[k]])));

// In an all-against-all, the queries are the targets. Otherwise each profile has a side, and both sides may use one name.
const hasSides = content.firstTarget > 0;
const profiles = new Map(records(content.profiles).map(profile => [profile.number, {...profile, hits: []}]));
const profilesByName = {query: new Map(), target: new Map()};
for (const logo of records(content.logos)) Object.assign(profiles.get(logo.number), logo);
for (const profile of profiles.values()) {
  profile.words = `${profile.name}\n${profile.accession}\n${profile.description}`.toLowerCase();
  if (hasSides) profile.side = profile.number < content.firstTarget ? "query" : "target";
  for (const side of hasSides ? [profile.side] : ["query", "target"]) profilesByName[side].set(profile.name, profile);
}

const clusters = (content.clusters ? records(content.clusters) : [])
  .map((cluster, number) => ({...cluster, number, members: cluster.members.map(member => profiles.get(member))}));
for (const cluster of clusters) for (const member of cluster.members) member.cluster = cluster;

/** Return the logarithm of an E-value, which may lie below the smallest float, or NaN if the text is not one. */
function log10Of(text) {
  const [whole, mantissa, exponent] = text.trim().match(/^(\d+\.?\d*|\.\d+)?(?:e([-+]?\d+))?$/i) ?? [];
  return whole ? Math.log10(mantissa ?? 1) + Number(exponent ?? 0) : NaN;
}

// A hit's figures are text, to be shown as they are. They become numbers only to be sorted and filtered.
const hits = records(content.hits).map((hit, number) => {
  const [cigar, marks, digits, confidence, checked] = hit.path ?? [];
  return {
    ...hit, number, turned: false, query: profiles.get(hit.query), target: profiles.get(hit.target),
    log10_evalue: log10Of(hit.evalue), path: hit.path && {cigar, marks, digits, confidence, checked},
  };
});
const hasProbabilities = hits.every(hit => hit.probability !== "NA");
const isPartial = hits.length < content.totals.hits;

/** Return the same hit as it is seen from its target. */
function turned(hit) {
  const {path} = hit;
  return {
    ...hit, turned: true, query: hit.target, target: hit.query,
    qstart: hit.tstart, qend: hit.tend, tstart: hit.qstart, tend: hit.qend,
    path: path && {...path, cigar: path.cigar.replace(/[ID]/g, step => step === "I" ? "D" : "I")},
  };
}

for (const hit of hits) {
  hit.query.hits.push(hit);
  if (hit.target !== hit.query) hit.target.hits.push(turned(hit));
}

/** Where queries and targets are different profiles, a hit is opened and saved the way round that the search had it. */
const asReported = hit => hasSides ? hits[hit.number] : hit;
const alignmentsOf = (query, target) => query.hits.filter(hit => hit.target === target);

// Hits are coloured by probability, or by E-value if the table was stored without probabilities.
const BANDS = [
  {name: "sure", probability: 0.9, evalue: 0.001},
  {name: "likely", probability: 0.5, evalue: 0.1},
  {name: "possible", probability: 0.2, evalue: 1},
  {name: "unlikely", probability: 0, evalue: Infinity},
];
// The margin lets 0.00123 pass a limit of 1.23e-3, whose logarithm may differ in the last bit.
const isWithin = (hit, log10Limit) => hit.log10_evalue <= log10Limit + 1e-9;
const reaches = (hit, band) =>
  hasProbabilities ? Number(hit.table_probability) >= band.probability : isWithin(hit, Math.log10(band.evalue));
const bandOf = hit => BANDS.find(band => reaches(hit, band)).name;
const bandText = band => hasProbabilities ? `probability ≥ ${band.probability}` : `E-value ≤ ${band.evalue}`;

// The records of reports/content.py, joined up.

const content = JSON.parse(document.getElementById("content").textContent);
const records = ({fields, rows}) => rows.map(row => Object.fromEntries(fields.map((field, k) => [field, row[k]])));

const profiles = new Map(records(content.profiles).map(profile => [profile.number, {...profile, hits: []}]));
for (const logo of records(content.logos)) Object.assign(profiles.get(logo.number), logo);
for (const profile of profiles.values()) {
  profile.words = `${profile.name}\n${profile.accession}\n${profile.description}`.toLowerCase();
}

const clusters = (content.clusters ?? []).map((numbers, number) => ({number, members: numbers.map(n => profiles.get(n))}));
for (const cluster of clusters) for (const member of cluster.members) member.cluster = cluster;

const hits = records(content.hits).map((hit, number) => {
  const [cigar, marks, digits, confidence, checked] = hit.path ?? [];
  return {
    ...hit, number, turned: false, query: profiles.get(hit.query), target: profiles.get(hit.target),
    log10_evalue: hit.log10_evalue ?? -Infinity, path: hit.path && {cigar, marks, digits, confidence, checked},
  };
});
const hasProbabilities = hits.every(hit => hit.probability !== null);

/** The same hit, seen from its target. */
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

// Tables that were stored without probabilities go by E-value.
const BANDS = [
  {name: "sure", probability: 0.9, evalue: 0.001},
  {name: "likely", probability: 0.5, evalue: 0.1},
  {name: "possible", probability: 0.2, evalue: 1},
  {name: "unlikely", probability: 0, evalue: Infinity},
];
const reaches = (hit, band) => hasProbabilities ? hit.probability >= band.probability : hit.log10_evalue <= Math.log10(band.evalue);
const bandOf = hit => BANDS.find(band => reaches(hit, band)).name;
const bandText = band => hasProbabilities ? `probability ≥ ${band.probability}` : `E-value ≤ ${band.evalue}`;

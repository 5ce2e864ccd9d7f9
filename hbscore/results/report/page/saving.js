// This file saves hits and alignments in the layouts of `compare` and `align`.

const TEXT_LINE = 60;
// File systems allow 255 bytes in a name, and a name has up to four parts of the user's text.
const PART_BYTES = 44;
const tableName = profile => profile.escaped_name || profile.name;
const sourceName = content.source.replace(/(\.(tsv|csv|txt))?(\.(gz|bz2|xz|zst))?$/i, "").replace(/^-?$/, "hits");

/** Make text safe for any file system. Long text loses its middle, since names often differ only at the end. */
function fileNamePart(text) {
  const letters = [...text.replace(/[^\p{L}\p{N}_.+-]+/gu, "-").replace(/^\./, "-")];
  const isLong = () => new TextEncoder().encode(letters.join("")).length > PART_BYTES;
  if (!isLong()) return letters.join("");
  while (isLong()) letters.splice(letters.length >> 1, 1);
  return letters.toSpliced(letters.length >> 1, 0, "...").join("");
}

const fileName = (parts, extension) => `${parts.filter(Boolean).map(fileNamePart).join("_")}.${extension}`;
const alignmentFileName = ({query, target, alignment}) =>
  fileName([query.name, "vs", target.name, alignment > 1 && `alignment ${alignment}`], "txt");

function hitsAsTable(shown) {
  const items = shown.map(asReported), columns = {
    query: hit => tableName(hit.query), target: hit => tableName(hit.target),
    score: hit => hit.table_score, evalue: hit => hit.evalue,
    qstart: hit => hit.qstart, qend: hit => hit.qend, qlen: hit => hit.query.length,
    tstart: hit => hit.tstart, tend: hit => hit.tend, tlen: hit => hit.target.length,
    cigar: hit => hit.path?.checked ? hit.path.cigar : "NA", identity: hit => hit.table_identity,
    alignment: hit => hit.alignment, probability: hit => hit.table_probability,
  };
  // A table is read back by its columns' names, and a column of numbers must hold some.
  const names = Object.keys(columns).filter(name => !items.length || items.some(hit => columns[name](hit) !== "NA"));
  return [names, ...items.map(hit => names.map(name => columns[name](hit)))].map(row => `${row.join("\t")}\n`).join("");
}

function alignmentAsText(hit) {
  const steps = stepsOf(hit), {query, target, path} = hit;
  const lines = [
    `${tableName(query)} (${query.length} columns) against ${tableName(target)} (${target.length} columns)`
      + (hit.alignment > 1 ? `, alignment ${hit.alignment}` : ""),
    [
      `score ${hit.score} bits`, `E-value ${hit.evalue}`, hit.probability !== "NA" && `probability ${hit.probability}`,
      `${steps.filter(step => step.query && step.target).length} matches`, `${hit.identity} identical`,
      path.confidence && `confidence ${path.confidence}`,
    ].filter(Boolean).join(", "),
  ];
  for (const profile of [query, target].filter(aboutText)) {
    lines.push(`${tableName(profile)}: ${profile.escaped_about || `${profile.accession} ${profile.description}`.trim()}`);
  }
  const next = {query: hit.qstart, target: hit.tstart};
  for (let at = 0; at < steps.length; at += TEXT_LINE) {
    const run = steps.slice(at, at + TEXT_LINE), row = (title, field) => title.padEnd(18) + run.map(step => step[field]).join("");
    const numbered = side => {
      const start = next[side], letters = run.map(step => step[side] ? hit[side].consensus[next[side]++ - 1] : "-").join("");
      return `${side.padEnd(10)} ${String(start).padStart(6)} ${letters} ${next[side] - 1}`;
    };
    lines.push("", numbered("query"), row("", "mark"), numbered("target"), ...path.digits ? [row("confidence", "digit")] : []);
  }
  return `${lines.join("\n")}\n`;
}

/** Make a button that saves a file. The file's text and name are worked out when it is pressed. */
function saveButton(title, textOf, fileNameOf) {
  const button = html("button", {class: "save"}, title);
  button.addEventListener("click", () => {
    const address = URL.createObjectURL(new Blob([textOf()], {type: "text/plain;charset=utf-8"}));
    html("a", {href: address, download: fileNameOf()}).click();
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  });
  return button;
}

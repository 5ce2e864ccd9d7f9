// Hits and alignments as files, in the layouts of `compare` and `align`.

const TEXT_LINE = 60;

/** As `table_name` of files/tables.py, so that a name stays text in a spreadsheet. */
const tableName = name => name.replace(/[\x00-\x1f\x7f\x85\u2028\u2029]|^[=+\-@"#\s]|\s$|%(?=[0-9A-Fa-f]{2})/g,
  found => [...new TextEncoder().encode(found)].map(byte => `%${byte.toString(16).toUpperCase().padStart(2, "0")}`).join(""));

function hitsAsTable(items) {
  const columns = {
    query: hit => tableName(hit.query.name), target: hit => tableName(hit.target.name),
    score: hit => fixed(hit.score, 3), evalue: hit => evalueText(hit.log10_evalue, 4),
    qstart: hit => hit.qstart, qend: hit => hit.qend, qlen: hit => hit.query.length,
    tstart: hit => hit.tstart, tend: hit => hit.tend, tlen: hit => hit.target.length,
    cigar: hit => hit.path?.checked ? hit.path.cigar : "NA", identity: hit => fixed(hit.identity, 3),
    alignment: hit => hit.alignment, probability: hit => fixed(hit.probability, 4),
  };
  // A table is read back by its columns' names, and a column of numbers must hold some.
  const names = Object.keys(columns).filter(name => !items.length || items.some(hit => columns[name](hit) !== "NA"));
  return [names, ...items.map(hit => names.map(name => columns[name](hit)))].map(row => `${row.join("\t")}\n`).join("");
}

function alignmentAsText(hit) {
  const steps = stepsOf(hit), {query, target, path} = hit;
  const lines = [
    `${tableName(query.name)} (${query.length} columns) against ${tableName(target.name)} (${target.length} columns)`,
    [
      `score ${fixed(hit.score, 1)} bits`, `E-value ${evalueText(hit.log10_evalue, 4)}`,
      hit.probability !== null && `probability ${fixed(hit.probability, 2)}`,
      `${steps.filter(step => step.query && step.target).length} matches`, `${percent(hit.identity)} identical`,
      path.confidence !== null && `confidence ${fixed(path.confidence, 2)}`,
    ].filter(Boolean).join(", "),
  ];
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

/** The text is made only when it is asked for. */
function saveButton(title, fileName, textOf) {
  const button = html("button", {class: "save"}, title);
  button.addEventListener("click", () => {
    const address = URL.createObjectURL(new Blob([textOf()], {type: "text/plain;charset=utf-8"}));
    html("a", {href: address, download: fileName}).click();
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  });
  return button;
}

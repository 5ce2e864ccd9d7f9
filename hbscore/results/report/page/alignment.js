// This file draws alignments and logos, in blocks as wide as the window allows.

const CELL = 13, LINE = 16, LOGO = 50, LEFT = 72, RIGHT = 42;
const CHEMISTRY = {oily: "AVLIPWFM", polar: "GSTYC", amide: "QN", basic: "KRH", acidic: "DE"};

/** Each letter has a colour and a box around its ink, which is stretched to the letter's share of a column. */
const GLYPHS = (() => {
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = "bold 100px Arial, Helvetica, sans-serif";
  return Object.fromEntries(Object.entries(CHEMISTRY).flatMap(([kind, letters]) => [...letters].map(letter => {
    const box = pen.measureText(letter), [left, below] = [box.actualBoundingBoxLeft, box.actualBoundingBoxDescent];
    return [letter, {kind, left, below, width: left + box.actualBoundingBoxRight, height: below + box.actualBoundingBoxAscent}];
  })));
})();

/** Return each column's letters from the bottom up, with their bits. */
function stacksOf(profile) {
  return profile.stacks ??= profile.logo.split(" ").map(word =>
    (word.match(/../g) ?? []).map(([letter, level]) => ({letter, bits: content.levels.indexOf(level) ** 2 * content.bitsALevel})));
}

const bitsOf = stack => stack.reduce((sum, {bits}) => sum + bits, 0);

/** Return the bits at a logo's full height. Its tallest twentieth is squeezed, so that the other columns can be read. */
function scaleOf(profile) {
  const heights = () => stacksOf(profile).map(bitsOf).sort((a, b) => a - b);
  return profile.scale ??= Math.max(1, Math.ceil(2 * heights()[Math.floor(0.95 * profile.length)]) / 2);
}

// A block is a list of rows, each with a height and a way to draw itself from its top.

const label = (text, x, y, after = false) => svg("text", {class: after ? "label after" : "label", x, y}, text);

/** A logo stands on its consensus, or hangs from it. */
function logoRow(profile, columns, title, hanging = false) {
  function column(stack, place, top) {
    const perBit = LOGO / Math.max(scaleOf(profile), bitsOf(stack));
    let floor = top + (hanging ? bitsOf(stack) * perBit : LOGO);
    return stack.map(({letter, bits}) => {
      const glyph = GLYPHS[letter], across = (CELL - 1) / Math.max(glyph.width, 45), up = bits * perBit / glyph.height;
      const x = LEFT + CELL * (place + 0.5) + across * (glyph.left - glyph.width / 2), y = floor - up * glyph.below;
      floor -= bits * perBit;
      return svg("text", {class: `glyph ${glyph.kind}`, transform: `matrix(${across} 0 0 ${up} ${x} ${y})`}, letter);
    });
  }
  const draw = top => [
    label(title, LEFT - 8, top + LOGO / 2 - 2), label(count(scaleOf(profile), "bit"), LEFT - 8, top + LOGO / 2 + 11),
    svg("line", {x1: LEFT - 3.5, x2: LEFT - 3.5, y1: top, y2: top + LOGO}),
    svg("g", {class: "logo", "aria-hidden": true},
      columns.map((number, place) => number && column(stacksOf(profile)[number - 1], place, top))),
  ];
  return {height: LOGO + 1, draw};
}

function textRow(kind, letters, before, after) {
  const x = letters.map((_, place) => LEFT + CELL * (place + 0.5)).join(" ");
  const draw = top => [
    before && label(before, LEFT - 6, top + 12), svg("text", {class: kind, x, y: top + 12}, letters.join("")),
    after && label(after, LEFT + CELL * letters.length + 5, top + 12, true),
  ];
  return {height: LINE, draw};
}

function consensusRow(kind, profile, columns) {
  const present = columns.filter(Boolean);
  return textRow(kind, columns.map(column => column ? profile.consensus[column - 1] : "-"), present[0], present.at(-1));
}

function confidenceRow(digits) {
  const shade = top => digits.map((digit, place) => digit !== " " &&
    svg("rect", {x: LEFT + CELL * place, y: top, width: CELL, height: LINE, opacity: 0.055 * digit}));
  return {height: LINE, draw: top => [shade(top), textRow("confidence", digits, "confidence").draw(top)]};
}

/** Wrap `items` into blocks. `rowsOf` gives the rows of one block, and the result's `fit` wraps them again after a resize. */
function blocks(items, rowsOf) {
  const holder = html("div");
  let drawnAt = 0;
  holder.fit = () => {
    const fitting = Math.floor((document.querySelector("main").clientWidth - LEFT - RIGHT) / CELL);
    const size = Math.max(5, fitting - fitting % (fitting < 40 ? 1 : 10));
    if (size === drawnAt) return;
    drawnAt = size;
    holder.replaceChildren();
    for (let start = 0; start < items.length; start += size) {
      let height = 0;
      const drawn = rowsOf(items.slice(start, start + size)).map(row => row.draw((height += row.height) - row.height));
      holder.append(svg("svg", {class: "block", width: LEFT + CELL * size + RIGHT, height}, drawn));
    }
  };
  holder.classList.add("blocks");
  holder.fit();
  return holder;
}

/** Return an entry for each step of a hit's path. A side that has a gap there has no column. */
function stepsOf({qstart, tstart, path: {cigar, marks, digits}}) {
  let match = -1;
  return [...cigar.replace(/(\d+)(\D)/g, (_, times, step) => step.repeat(times))].map(step => ({
    query: step === "D" ? null : qstart++, target: step === "I" ? null : tstart++,
    mark: step === "M" && marks[++match] || " ", digit: step === "M" && digits[match] || " ",
  }));
}

const alignmentOf = hit => blocks(stepsOf(hit), run => {
  const {query, target, path} = hit;
  const [ours, theirs, marks, digits] = ["query", "target", "mark", "digit"].map(field => run.map(step => step[field]));
  return [
    logoRow(query, ours, "query"), consensusRow("query", query, ours),
    path.marks && textRow("marks", marks), path.digits && confidenceRow(digits),
    consensusRow("target", target, theirs), logoRow(target, theirs, "target", true),
  ].filter(Boolean);
});

const logoOf = profile => blocks(stacksOf(profile).map((_, place) => place + 1),
  columns => [logoRow(profile, columns, ""), consensusRow("query", profile, columns)]);

// These are the small pieces of the page. Text only ever enters it as text nodes, so no name can become markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) if (value != null) node.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child != null && child !== false) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const grouped = n => n.toLocaleString("en");
const count = (n, noun) => `${grouped(n)} ${n === 1 ? noun : noun.replace(/y$/, "ie") + "s"}`;
/** A count that --max-size has cut is always shown with the whole job's. */
const partOf = (shown, total) => shown < total ? `${grouped(shown)} of ${grouped(total)}` : grouped(total);
const faint = (...text) => html("p", {class: "faint"}, text);
const leftOut = () => html("span", {class: "faint"}, "left out");
const joined = (parts, between) => parts.flatMap((part, k) => k ? [between, part] : [part]);

const nameOf = profile => html("bdi", {}, profile.name);
const profileLink = profile => html("a", {href: profileAddress(profile)}, nameOf(profile));
const clusterLink = cluster => html("a", {href: clusterAddress(cluster)}, nameOf(cluster.members[0]));
const sideOf = profile => profile.side && html("span", {class: "faint"}, `${profile.side} `);
const probabilityOf = hit => html("span", {class: `dot ${bandOf(hit)}`}, hit.probability);
const aboutText = profile => [profile.description, profile.accession].filter(Boolean).join(" · ");
const about = profile => aboutText(profile) && html("small", {title: aboutText(profile)}, aboutText(profile));

/** Draw where the columns from start to end lie along a profile. */
function track(start, end, length, band) {
  const style = `left:${100 * (start - 1) / length}%;width:${100 * (end - start + 1) / length}%`;
  const label = `columns ${start} to ${end} of ${length}`;
  return html("span", {class: `track ${band}`, role: "img", "aria-label": label, title: label}, html("i", {style}));
}

function ruler(length) {
  const power = 10 ** Math.floor(Math.log10(Math.max(length / 6, 1)));
  const step = power * [1, 2, 5, 10].find(factor => length / (factor * power) <= 6);
  const ticks = [1];
  for (let tick = Math.max(step, 2); tick < 0.78 * length; tick += step) ticks.push(tick);
  const marks = ticks.map(tick => html("span", {style: `left:${100 * (tick - 1) / length}%`}, tick));
  return html("span", {class: "ruler", "aria-hidden": true}, marks, html("span", {}, length));
}

const legend = () => html("p", {class: "legend"},
  BANDS.map((band, k) => html("span", {class: `dot ${band.name}`}, k < BANDS.length - 1 ? bandText(band) : "weaker")));

const facts = pairs => html("dl", {class: "facts"},
  pairs.filter(Boolean).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));

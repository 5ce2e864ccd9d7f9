// Addresses, such as #hit?query=A&target=B. They go by names, so a link opens the same thing in a report made later.

/** Spell the address of a view. Empty parameters are left out. */
function addressOf(view, parameters) {
  const query = String(new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)));
  return `#${view}${query && "?"}${query}`;
}

function parsedAddress() {
  const [, view, query] = location.hash.match(/^#?([^?]*)\??(.*)/);
  return {view: view || "hits", parameters: Object.fromEntries(new URLSearchParams(query))};
}

/** Write changed parameters into the address, with no new entry in the history. */
function remember(changes) {
  const {view, parameters} = parsedAddress();
  history.replaceState(history.state, "", addressOf(view, {...parameters, ...changes}));
  current.address = location.hash;
}

const profileAddress = ({name, side}) => addressOf("profile", {name, side});
const clusterAddress = ({members}) => addressOf("cluster", {of: members[0].name});
const spansOf = hit => `${hit.qstart}-${hit.qend}_${hit.tstart}-${hit.tend}`;

/** A table that has lost its `alignment` column repeats a pair's number, and then the spans tell its hits apart. */
function hitAddress(shown) {
  const hit = asReported(shown), {query, target, alignment} = hit;
  const isRepeated = alignmentsOf(query, target).filter(other => other.alignment === alignment).length > 1;
  return addressOf("hit", {
    query: query.name, target: target.name, alignment: alignment !== 1 && String(alignment), spans: isRepeated && spansOf(hit),
  });
}

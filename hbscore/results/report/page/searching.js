// A table that can be searched, filtered and sorted, and that keeps those choices in the address.

const PAGE_ROWS = 100;
const CHOICES = ["search", "evalue", "strength", "sort", "order", "exact", "rows"];
const collator = new Intl.Collator("en", {numeric: true});
const sortName = column => column.title.toLowerCase().replaceAll(" ", "-");
const termsOf = search => search.toLowerCase().split(/\s+/).filter(Boolean);

/** Sort by a key, and keep equal items in their order. Items whose key is NaN come last either way. */
function sorted(items, keyOf, falling) {
  let keys = items.map(keyOf);
  if (typeof keys[0] === "string") {
    // Collating is slow, and a large job has far fewer names than hits.
    const ranks = new Map([...new Set(keys)].sort(collator.compare).map((name, rank) => [name, rank]));
    keys = keys.map(name => ranks.get(name));
  }
  const order = (a, b) => isNaN(keys[a]) - isNaN(keys[b]) || (falling ? -1 : 1) * ((keys[a] > keys[b]) - (keys[a] < keys[b]));
  return [...items.keys()].sort(order).map(place => items[place]);
}

/** Return a function that rates how exactly a search names some profiles. It gives 0 if none is named in full. */
function exactnessOf(search) {
  const whole = search.trim(), terms = termsOf(search);
  function rating({name, accession}) {
    if (name === whole) return 4;
    const names = [name.toLowerCase(), accession.toLowerCase()];
    return names.includes(whole.toLowerCase()) ? 3 : Number(names.some(each => terms.includes(each)));
  }
  return named => named.reduce((sum, profile) => sum + rating(profile), 0);
}

/**
 * Make a table of `items`, of which the whole job has `total`.
 *
 * A column has a title, a `cell` function and perhaps a `key` to sort by. A click on a row opens its `.main` link.
 * `named` gives the profiles that a search looks at in an item. Where a view has several tables, each has its own `prefix`
 * in the address. A table of hits has filters and can be saved, in a file whose name begins with the words of `subject`.
 */
function searchable({items, total = items.length, columns, noun, named, sortedBy, prefix = "", subject}) {
  const given = parsedAddress().parameters, areHits = noun === "hit";
  const state = Object.fromEntries(CHOICES.map(choice => [choice, given[prefix + choice] ?? ""]));
  const columnNamed = name => columns.find(each => each.key && sortName(each) === name);
  let matching, column, falling, filters;

  const search = html("input", {type: "search", value: state.search, placeholder: "Name or description", "aria-label": `Search ${noun}s`});
  const evalue = html("input", {class: "evalue", value: state.evalue, placeholder: "e.g. 1e-5", spellcheck: false});
  const strength = html("select", {"aria-label": "Least strength"}, BANDS.toReversed().map((band, k) =>
    html("option", {value: k ? band.name : "", selected: band.name === state.strength ? "" : null}, k ? bandText(band) : "any strength")));
  const save = saveButton("Save as TSV", () => hitsAsTable(matching),
    () => fileName([sourceName, ...subject, ...filters, `${matching.length}-of-${total}`], "tsv"));
  const status = html("span", {class: "faint", role: "status"}), problem = html("p", {class: "problem", role: "alert"});
  const body = html("tbody"), more = html("button", {class: "more"});

  /** Work out which items pass, and in which order. */
  function select() {
    const terms = termsOf(state.search), limit = areHits ? log10Of(state.evalue) : NaN;
    const band = areHits && BANDS.find(each => each.name === state.strength);
    matching = items.filter(item => terms.every(term => named(item).some(profile => profile.words.includes(term)))
      && (!band || reaches(item, band)) && (isNaN(limit) || isWithin(item, limit)));
    filters = [
      terms.length > 0 && `search ${state.search.trim()}`, !isNaN(limit) && `max evalue ${state.evalue.trim()}`,
      band && (hasProbabilities ? `min probability ${band.probability}` : `max evalue ${band.evalue}`),
    ];
    column = columnNamed(state.sort) ?? columnNamed(sortedBy);
    falling = state.order ? state.order === "descending" : Boolean(column?.falling);
    if (column) matching = sorted(matching, column.key, falling);
    if (terms.length && !state.exact) {
      const exactness = exactnessOf(state.search);
      matching = sorted(matching, item => exactness(named(item)), true);
    }
    const ignored = [
      state.evalue.trim() && isNaN(limit) && `“${state.evalue}” is not an E-value such as 0.001 or 1e-5, so no limit is applied.`,
      state.strength && !band && `There is no strength “${state.strength}” to filter by.`,
      state.sort && !columnNamed(state.sort) && `There is no column “${state.sort}” to sort by.`,
    ];
    problem.textContent = ignored.filter(Boolean).join(" ");
  }

  function drawRows() {
    const wanted = Number(state.rows) > PAGE_ROWS ? Number(state.rows) : PAGE_ROWS;
    for (const item of matching.slice(body.rows.length, wanted)) {
      body.append(html("tr", {}, columns.map(each => html("td", {class: each.class}, each.cell(item)))));
    }
    more.hidden = body.rows.length === matching.length;
    more.textContent = `Show more (${grouped(matching.length - body.rows.length)} left)`;
  }

  function draw() {
    select();
    status.textContent = (matching.length < items.length ? `${grouped(matching.length)} of ` : "") + count(items.length, noun)
      + (items.length < total ? ` in this report; the job has ${grouped(total)}` : "");
    heads.forEach((head, k) => head.ariaSort = columns[k] !== column ? null : falling ? "descending" : "ascending");
    body.replaceChildren();
    drawRows();
  }

  function choose(changes, redraw = draw) {
    Object.assign(state, {rows: ""}, changes);
    remember(Object.fromEntries(CHOICES.map(choice => [prefix + choice, state[choice]])));
    redraw();
  }

  const heads = columns.map(each => {
    const title = html(each.key ? "button" : "span", {title: each.help}, each.title);
    // Exact names come first after a search, until the reader asks for an order.
    if (each.key) title.addEventListener("click", () => choose({
      sort: sortName(each), order: (each === column ? !falling : each.falling) ? "descending" : "ascending",
      exact: state.search && "in-order",
    }));
    return html("th", {class: each.class, scope: "col"}, title, each.below);
  });
  search.addEventListener("input", () => choose({search: search.value, exact: ""}));
  evalue.addEventListener("input", () => choose({evalue: evalue.value}));
  strength.addEventListener("change", () => choose({strength: strength.value}));
  more.addEventListener("click", () => {
    const shown = body.rows.length;
    choose({rows: shown + PAGE_ROWS}, drawRows);
    body.rows[shown].querySelector(".main").focus();
  });
  body.addEventListener("click", ({target}) => {
    if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr")?.querySelector(".main").click();
  });
  draw();
  const tools = html("div", {class: "tools"}, search, areHits && [html("label", {}, "E-value ≤ ", evalue), strength, save], status);
  return html("section", {}, tools, problem, html("table", {}, html("thead", {}, html("tr", {}, heads)), body), more);
}

// Picks columns: a few likely ones are listed, and a search finds any other, however wide the table is.

import { h, newId, put } from "./dom.js";
import { search } from "./search.js";
import { count, short, whole } from "./words.js";

const LISTED = 12;

/** `likely()` gives the names to list before any search, and `onPick` gets all that are then picked. */
export function columnPicker(form, outline, { path, label, hint, several, likely, onPick }) {
  const known = new Map(outline.columns.map((column) => [column.name, column]));
  const group = newId();
  const picked = () => [form.effective(path) ?? []].flat();
  const list = h("div", { class: "options" });
  const rest = h("p", { class: "hint", role: "status" });
  const box = h("input", { type: "search", placeholder: `Search ${count(outline.names.length, "column")}`, oninput: render });
  box.setAttribute("aria-label", `Search the columns: ${label}`);
  let listed = [];

  function option(name) {
    const onchange = () => onPick(several && !input.checked ? picked().filter((each) => each !== name) : [...(several ? picked() : []), name]);
    const input = h("input", { type: several ? "checkbox" : "radio", name: group, value: name, checked: picked().includes(name), onchange });
    return h("label", {}, input, h("span", {}, h("b", {}, name), " ", h("small", {}, describe(known.get(name)))));
  }

  function render() {
    const searching = Boolean(box.value.trim());
    const found = searching ? search(outline.names, box.value) : likely();
    const first = found.slice(0, LISTED);
    listed = [...picked().filter((name) => !first.includes(name)), ...first];
    put(list, listed.map(option));
    const more = found.length > LISTED && `These are the first ${LISTED} of ${whole(found.length)} matches.`;
    put(rest, searching && (found.length ? more : "No column has that in its name."));
    box.hidden = !searching && listed.length >= outline.names.length;
  }

  let suggested;
  form.watch(() => {
    // Listing them anew would take the keyboard's place away, so that is left for when the list itself changes.
    const now = JSON.stringify(likely().slice(0, LISTED));
    if (now !== suggested || picked().some((name) => !listed.includes(name))) render();
    suggested = now;
    for (const input of list.querySelectorAll("input")) input.checked = picked().includes(input.value);
  });
  return form.field(path, label, hint, h("div", {}, box, list, rest));
}

function describe(column) {
  if (!column) return "";
  const { kind, labels, distinct, range, missing } = column;
  const few = labels?.length <= 4 && labels.join(", ");
  const values = few || (kind === "number" ? `${short(range[0])} to ${short(range[1])}` : count(distinct, "value"));
  return `${distinct ? values : "empty"}${missing ? `; ${whole(missing)} missing` : ""}`;
}

const OUTCOME = /^(y|target|outcome|response|status|class|group|label|diagnosis|condition|phenotype|subtype)$/i;

/** The columns that could be a target or a covariate. A sheet is there to hold those, so its own come alone. */
export function describingColumns(outline) {
  const usable = outline.columns.filter((column) => column.kind !== "id" && column.distinct > 1);
  const ofSheets = usable.filter((column) => column.from_sheet);
  const rank = (column) => (OUTCOME.test(column.name) ? 0 : column.kind === "text" ? 1 : column.distinct <= 5 ? 2 : 3);
  return (ofSheets.length ? ofSheets : usable).toSorted((a, b) => rank(a) - rank(b)).map((column) => column.name);
}

export function groupingColumns(outline) {
  const repeats = (column) => column.distinct > 2 && column.distinct < outline.n_rows - column.missing;
  return outline.columns.filter((each) => repeats(each) && (each.kind !== "number" || each.from_sheet)).map((each) => each.name);
}

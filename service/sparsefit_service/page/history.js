// Step 5: earlier analyses, to find, compare and delete.

import { get, remove } from "./api.js";
import { busy, button, h, heading, modal, oneAtATime, put } from "./dom.js";
import { failure } from "./messages.js";
import { capital, count, moment, spaced, titleOf } from "./words.js";

const PAGE = 25;

export function historyPage({ main }) {
  const ticked = new Map();
  const list = h("ul", { class: "analyses" });
  const [status, trouble] = [h("div", { role: "status" }, busy("Loading…")), h("div", {})];
  let cursor;
  let appending = false;

  const load = oneAtATime(async (stale) => {
    const [text, append] = [box.value.trim(), appending];
    appending = false;
    try {
      const page = await get("/v1/fits", { name: text ? `*${text}*` : undefined, limit: PAGE, cursor: append ? cursor : undefined });
      if (stale()) return;
      put(list, append && [...list.children], page.items.map(item));
      more.hidden = !(cursor = page.next_cursor);
      const none = text ? "No analysis has that in its name." : ["Nothing here yet. ", h("a", { href: "#/new" }, "Start an analysis"), "."];
      put(status, !list.children.length && h("p", {}, none));
    } catch (problem) {
      put(status, failure(problem));
    }
  });
  const box = h("input", { id: "find", type: "search", maxlength: 198, oninput: load });
  const more = button("Show more", () => {
    appending = true;
    load();
  });
  const compare = button("Compare", () => (location.hash = `#/compare/${[...ticked.keys()].join()}`), "primary");
  const erase = button("Delete", async () => {
    const answer = await confirmDeletion([...ticked.values()]);
    if (!answer) return;
    put(trouble, busy("Deleting…"));
    await deleteAll([...ticked.values()], answer === "tables").then(() => put(trouble), (problem) => put(trouble, failure(problem)));
    ticked.clear();
    showTicked();
    box.focus();
    load();
  });
  const tally = h("p", { class: "hint" });

  function showTicked() {
    [compare.disabled, erase.disabled] = [ticked.size < 2, ticked.size < 1];
    put(tally, ticked.size ? `${ticked.size} ticked` : "Tick analyses to compare or delete them.");
  }

  function item(fit) {
    const onchange = (event) => {
      if (event.target.checked) ticked.set(fit.id, fit);
      else ticked.delete(fit.id);
      showTicked();
    };
    const tick = h("input", { type: "checkbox", checked: ticked.has(fit.id), "aria-label": `Tick ${titleOf(fit)}`, onchange });
    const link = h("a", { href: `#/analyses/${fit.id}` }, titleOf(fit));
    return h("li", {}, tick, h("div", {}, link, h("p", { class: "hint" }, facts(fit))), badge(fit));
  }

  more.hidden = true;
  showTicked();
  put(
    main,
    heading("Earlier analyses"),
    h("div", { class: "field" }, h("label", { for: "find" }, "Find by name"), box),
    status,
    list,
    more,
    trouble,
    h("div", { class: "actions bar" }, erase, tally, compare),
  );
  load();
}

function facts({ created_at, spec, result }) {
  const signals = result?.n_signals !== undefined && count(result.n_signals, "signal");
  const prior = spaced(spec.prior.type) + (spec.prior.p0 ? `, p0 = ${spec.prior.p0}` : "");
  return [moment(created_at), `${spec.target} (${spaced(spec.family)})`, prior, signals].filter(Boolean).join(" · ");
}

function badge({ status, result }) {
  const failed = result?.checks?.filter((check) => !check.passed).length;
  if (result?.verdict === "ok" && failed) return h("span", { class: "badge warning" }, count(failed, "failed check"));
  return h("span", { class: `badge ${result?.verdict ?? status}` }, result ? `Fit ${result.verdict}` : capital(status));
}

/** "" to keep them, "analyses", or "tables" for their tables too. */
function confirmDeletion(fits) {
  const tables = h("input", { type: "checkbox", checked: true });
  const close = (answer) => tables.closest("dialog").close(answer);
  const keep = button("Keep", () => close(""));
  keep.autofocus = true;
  return modal(
    `Delete ${count(fits.length, "analysis", "analyses")}?`,
    h("ul", {}, fits.map((fit) => h("li", {}, titleOf(fit)))),
    h("p", {}, "Results and reports go too, and this cannot be undone."),
    h("label", { class: "tick" }, tables, "Also delete the uploaded tables that no other fit uses"),
    h("div", { class: "actions end" }, keep, button("Delete for good", () => close(tables.checked ? "tables" : "analyses"), "danger")),
  );
}

const datasetsOf = ({ spec }) => [spec, ...[spec.sample_sheet ?? []].flat()].map((part) => part.dataset);

async function deleteAll(fits, tablesToo) {
  for (const fit of fits) await remove(fit.links.self);
  const unused = new Set(tablesToo ? fits.flatMap(datasetsOf) : []);
  for (let cursor; unused.size && cursor !== null; ) {
    const page = await get("/v1/fits", { limit: 200, cursor });
    for (const id of page.items.flatMap(datasetsOf)) unused.delete(id);
    cursor = page.next_cursor;
  }
  for (const id of unused) await remove(`/v1/datasets/${id}`);
}

// Shows the view that the address names.

import { get, schemas } from "./api.js";
import { analysisPage } from "./analysis.js";
import { comparisonPage } from "./comparison.js";
import { dataStep } from "./data.js";
import { busy, h, heading, put } from "./dom.js";
import { draft } from "./draft.js";
import { historyPage } from "./history.js";
import { forgetKey, keysAreOn } from "./key.js";
import { failure } from "./messages.js";
import { modelStep } from "./model.js";

const ROUTES = [
  [/^#\/new$/, startAfresh],
  [/^#\/model$/, modelStep],
  [/^#\/analyses$/, historyPage],
  [/^#\/analyses\/(\w+)(?:\/(\w+))?$/, analysisPage],
  [/^#\/compare\/([\w,]+)$/, comparisonPage],
  [/^/, dataStep],
];
let visits = 0;

function startAfresh() {
  draft.start();
  location.replace("#/");
}

async function show() {
  const visit = ++visits;
  const left = () => visit !== visits;
  const fromTab = Boolean(document.activeElement.closest(".tabs"));
  // Each visit has an element of its own, so an answer that comes late draws where nobody looks.
  const main = h("main", {}, busy("Loading…"));
  document.querySelector("main").replaceWith(main);
  const focus = () => {
    const first = (fromTab && main.querySelector(".tabs [aria-current]")) || main.querySelector("h1");
    if (visit > 1 && !left()) first?.focus({ preventScroll: true });
  };
  for (const link of document.querySelectorAll("header nav a")) {
    link.toggleAttribute("data-current", link.getAttribute("href") === location.hash);
  }
  const [pattern, view] = ROUTES.find(([pattern]) => pattern.test(location.hash));
  try {
    const page = { main, schemas: await schemas(), left, focus, show };
    if (!left()) await view(page, ...pattern.exec(location.hash).slice(1));
  } catch (problem) {
    if (problem.status === undefined) reportError(problem);
    const gone = problem.status === 404 && h("p", {}, "It has been deleted, or it belongs to another key.");
    put(main, heading(gone ? "There is no such analysis" : "That did not work"), gone || failure(problem));
  }
  if (!main.contains(document.activeElement)) focus();
}

Object.assign(document.getElementById("forget-key"), { hidden: !keysAreOn, onclick: forgetKey });
// A file that misses its drop zone would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
addEventListener("hashchange", show);
// So that a mistyped key is known at once. Any other trouble shows where it matters.
if (keysAreOn) get("/v1/fits", { limit: 1 }).catch(() => {});
show();

// One analysis, at its own address: its progress while it runs, and then its results.

import { get } from "./api.js";
import { codeView } from "./code.js";
import { coefficientsView } from "./coefficients.js";
import { busy, button, h, put, stepHeading } from "./dom.js";
import { downloadsView } from "./downloads.js";
import { draft } from "./draft.js";
import { failure, notice, prose } from "./messages.js";
import { predictView } from "./predict.js";
import { STAGES, follow } from "./progress.js";
import { reportView } from "./report.js";
import { Tables } from "./tables.js";
import { titleOf } from "./words.js";

const VIEWS = {
  report: ["Report", reportView],
  coefficients: ["Coefficients", coefficientsView],
  downloads: ["Downloads", downloadsView],
  predict: ["Predict", predictView],
  code: ["As code", codeView],
};

export async function analysisPage(page, id, view = "report") {
  const { main, left } = page;
  let analysis = await get(`/v1/analyses/${id}`);
  if (!analysis.done && !left()) analysis = await follow(page, analysis);
  if (left()) return;

  const trouble = h("div", {});
  const again = button("Change and run again", () => edit(analysis).catch((problem) => put(trouble, failure(problem))));
  const fitted = analysis.fit.status === "succeeded";
  const names = fitted ? Object.keys(VIEWS) : ["code"];
  const current = names.includes(view) ? view : names[0];
  const link = (name) => h("a", { href: `#/analyses/${id}/${name}`, "aria-current": name === current && "page" }, VIEWS[name][0]);
  const content = h("div", { class: "view" }, busy("Loading…"));
  const [steps, title] = stepHeading(fitted ? 4 : 3, titleOf(analysis.fit));
  put(
    main,
    steps,
    h("div", { class: "title" }, title, again),
    trouble,
    ending(analysis),
    h("nav", { class: "tabs", "aria-label": "Results" }, names.map(link)),
    content,
  );
  page.focus();
  try {
    put(content, await VIEWS[current][1](analysis, page));
  } catch (problem) {
    put(content, failure(problem));
  }
}

function ending(analysis) {
  if (analysis.status === "succeeded") return null;
  const stages = Object.keys(STAGES).filter((kind) => analysis[kind]?.status === analysis.status);
  const subject = `The ${stages.join(" and the ") || "analysis"}`;
  const kept = analysis.fit.status === "succeeded" && " What had finished is below.";
  if (analysis.error) return notice("bad", h("p", {}, `${subject} failed. `, prose(analysis.error.detail), kept));
  return notice("ask", h("p", {}, `${subject} ${stages.length > 1 ? "were" : "was"} cancelled.`, kept));
}

async function edit(analysis) {
  const tables = await Tables.of(analysis).catch((problem) => {
    if (problem.status === 404) problem.message = "Its table has been deleted. Start a new analysis with the same files.";
    throw problem;
  });
  const fields = structuredClone(analysis.given);
  // Left to the form, the name follows the target.
  if (fields.name === `${fields.target} in ${tables.data.name}`) delete fields.name;
  draft.start(tables, fields);
  location.hash = "#/model";
}

// Step 3: an analysis that has not ended. The service carries it on, with or without this page.

import { get, post } from "./api.js";
import { codeView } from "./code.js";
import { button, h, put, stepHeading } from "./dom.js";
import { failure, notice } from "./messages.js";
import { capital, titleOf } from "./words.js";

export const STAGES = {
  fit: "Fit the model",
  validation: "Test it on held-out samples",
  selection: "Find the few predictors that suffice",
};
const RETRY_MILLISECONDS = 3000;

/** Shows the progress, and gives the analysis once it has ended or the user has left. */
export async function follow(page, analysis) {
  const stages = Object.keys(STAGES).filter((kind) => analysis.requests[kind]).map(stage);
  const trouble = h("div", {});
  const cancel = () => post(analysis.links.cancel).catch((problem) => put(trouble, failure(problem)));
  put(
    page.main,
    stepHeading(3, titleOf(analysis.fit)),
    h("p", { class: "lead" }, "You can close this tab. To come back, keep this page's address, or look under Earlier analyses."),
    h("section", { class: "card" }, h("ol", { class: "stages" }, stages.map((each) => each.element))),
    trouble,
    h("div", { class: "actions" }, button("Cancel the analysis", cancel)),
    h("details", { class: "card" }, h("summary", {}, "This analysis as code"), codeView(analysis, page)),
  );
  page.focus();
  let away = false;
  while (!analysis.done && !page.left()) {
    for (const each of stages) each.show(analysis);
    try {
      analysis = await get(analysis.links.self, { wait: 1 });
      if (away) put(trouble);
      away = false;
    } catch (problem) {
      if (!problem.passing) throw problem;
      away = true;
      put(trouble, notice("ask", h("p", {}, "The service does not answer. Your analysis is stored, and this page keeps trying.")));
      await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    }
  }
  return analysis;
}

function stage(kind) {
  const state = h("span", { class: "hint" });
  const bar = h("progress", { value: 0, "aria-label": STAGES[kind] });
  const show = (analysis) => {
    const job = analysis[kind];
    const words = { queued: "Waiting for its turn", succeeded: "Done" }[job?.status];
    bar.value = job?.progress.fraction ?? 0;
    const share = job?.status === "running" ? ` · ${Math.floor(100 * bar.value)}%` : "";
    put(state, job ? (words ?? capital(job.progress.phase) + share) : "Not started");
  };
  return { element: h("li", {}, h("b", {}, STAGES[kind]), state, bar), show };
}

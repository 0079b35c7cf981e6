// The files of an analysis: the same that `sparsefit analyze` writes, and the draws.

import { call } from "./api.js";
import { busy, button, h, put, save } from "./dom.js";
import { failure } from "./messages.js";
import { fileNames, stepFields } from "./snippets.js";

const CSV = { format: "csv" };
const FILES = [
  ["report.html", "fit", "report", {}, "The report as one page, to send or print."],
  ["signals.csv", "fit", "signals", CSV, "The predictors that matter, with their probabilities."],
  ["coefficients.csv", "fit", "summary", CSV, "Every coefficient, with its interval."],
  ["validation.csv", "validation", "pointwise", CSV, "Each sample's held-out prediction."],
  ["selection.csv", "selection", "sizes", CSV, "The small models, by number of predictors."],
  ["draws.parquet", "fit", "draws", { format: "parquet" }, "All posterior draws. It can be large."],
];

export function downloadsView(analysis) {
  const fetched = FILES.filter(([, kind]) => analysis[kind]?.status === "succeeded").map(([name, kind, link, query, about]) =>
    item(name, about, async () => (await call("GET", analysis[kind].links[link], { query })).blob()),
  );
  const about = ["Every setting. Beside your files, ", h("code", {}, "sparsefit analyze --spec request.json"), " repeats the run."];
  return h("ul", { class: "downloads" }, fetched, item("request.json", about, () => requestFile(analysis)));
}

export function requestFile(analysis) {
  const step = (kind) => stepFields(analysis[kind]?.spec ?? analysis.requests[kind]);
  const request = { files: fileNames(analysis), spec: analysis.fit.spec, validation: step("validation"), selection: step("selection") };
  return new Blob([JSON.stringify(request, null, 2)], { type: "application/json" });
}

function item(name, about, content) {
  const status = h("div", { role: "status" });
  const download = async () => {
    put(status, busy("Fetching…"));
    try {
      save(await content(), name);
      put(status);
    } catch (problem) {
      put(status, failure(problem));
    }
  };
  return h("li", {}, button(name, download), h("div", {}, about, status));
}

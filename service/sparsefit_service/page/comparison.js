// Several analyses side by side: the service's own comparison.

import { call } from "./api.js";
import { busy, button, h, heading, put, save } from "./dom.js";
import { failure } from "./messages.js";
import { framed } from "./report.js";

export async function comparisonPage({ main, focus }, fits) {
  const [content, trouble] = [h("div", {}, busy("Comparing…")), h("div", {})];
  put(main, h("p", {}, h("a", { href: "#/analyses" }, "← Earlier analyses")), heading("Comparison"), content);
  focus();
  const fetched = async (path, query) => (await call("GET", path, { query: { fits, ...query } })).blob();
  const saveTable = () =>
    fetched("/v1/comparison", { format: "csv" }).then(
      (table) => save(table, "comparison.csv"),
      (problem) => put(trouble, failure(problem)),
    );
  try {
    const report = await fetched("/v1/comparison/report");
    const downloads = [button("Download this page", () => save(report, "comparison.html")), button("Download the table", saveTable)];
    put(content, framed("The comparison", await report.text()), h("div", { class: "actions" }, downloads), trouble);
  } catch (problem) {
    put(content, failure(problem));
  }
}

// Every coefficient. They are fetched once and searched here, and only a screenful is drawn.

import { get } from "./api.js";
import { button, h, put, table } from "./dom.js";
import { search } from "./search.js";
import { notice } from "./messages.js";
import { count, interval, number, probability, whole } from "./words.js";

const PAGE = 25;
let latest = {};

export async function coefficientsView({ fit }) {
  if (latest.id !== fit.id) {
    const { coefficients, columns } = await get(fit.links.summary);
    const all = coefficients.concat((columns ?? []).map((row) => ({ ...row, mapped: true })));
    latest = { id: fit.id, rows: all.sort((a, b) => Math.abs(b.mean_std) - Math.abs(a.mean_std)) };
  }
  const { rows } = latest;
  const ratios = "hazard_ratio" in rows[0];
  const zeros = rows.some((row) => "inclusion_probability" in row);
  const extras = [...(ratios ? ["Hazard ratio"] : []), ...(zeros ? ["Probability that it is not zero"] : [])];
  const headings = ["Predictor", "Probability that it matters", "Effect", "90% interval", "Standardized", ...extras];
  const cells = (row) => [
    [row.name, !row.penalized && h("small", {}, row.mapped ? " through the components" : " covariate")],
    probability(row.p_active ?? null),
    number(row.mean),
    interval(row.q5, row.q95),
    number(row.mean_std),
    ...(ratios ? [number(row.hazard_ratio)] : []),
    ...(zeros ? [probability(row.inclusion_probability ?? null)] : []),
  ];
  const [status, results] = [h("p", { class: "hint", role: "status" }), h("div", {})];
  let shown = PAGE;
  const more = button("Show more", () => render(shown + 4 * PAGE));
  const box = h("input", { id: "find", type: "search", oninput: () => render(PAGE) });

  function render(most) {
    const found = search(rows, box.value, (row) => row.name);
    shown = Math.min(most, found.length);
    const order = box.value.trim() ? "that match" : "by size of the standardized effect";
    put(status, found.length ? `${whole(shown)} of ${count(found.length, "coefficient")} ${order}.` : "No predictor has that in its name.");
    put(results, shown > 0 && table("Coefficients", headings, found.slice(0, shown).map(cells), 1));
    more.hidden = shown === found.length;
  }

  render(PAGE);
  return [
    caution(fit),
    h("div", { class: "field" }, h("label", { for: "find" }, "Search the coefficients"), box),
    status,
    results,
    more,
    h(
      "p",
      { class: "hint" },
      "An effect is for one unit more of the predictor. Correlated predictors share their probability, so each can look weak while the set matters: the report's signals allow for that.",
    ),
  ];
}

/** Numbers that are shown apart from the report still carry its doubts. */
export function caution({ result }) {
  const failed = result.checks?.filter((check) => !check.passed).length;
  const doubts = [result.verdict !== "ok" && `The fit's verdict is ${result.verdict}.`, failed && `The model failed ${count(failed, "check")}.`];
  const words = doubts.filter(Boolean).join(" ");
  return words ? notice("ask", h("p", {}, `${words} Read the report before you use these numbers.`)) : null;
}

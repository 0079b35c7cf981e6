// Predictions for a new file. Its table stays on the service only while they are made.

import { post } from "./api.js";
import { caution } from "./coefficients.js";
import { busy, button, card, h, oneAtATime, put, save, table } from "./dom.js";
import { schemaField } from "./fields.js";
import { Form } from "./form.js";
import { clearMarks, failure, markField, notes } from "./messages.js";
import { Tables } from "./tables.js";
import { Uploads } from "./uploads.js";
import { count, interval, number, probability, short, whole } from "./words.js";

const WORDS = {
  data: ["New samples", "The same predictors as in your table, raw, and laid out in the same way."],
  sheet: ["Their sample sheet", "Only if the model has covariates from a sheet."],
};
const SHOWN = 100;

export function predictView(analysis, { schemas }) {
  const { fit, selection } = analysis;
  const tables = new Tables();
  const results = h("div", { "aria-live": "polite" });
  const form = new Form({}, () => predict());
  const size = selection?.result?.model.size;
  const models = { enum: [`only the ${count(size ?? 0, "selected predictor")}`], default: "all predictors" };
  const options = h(
    "div",
    { class: "fields" },
    size > 0 && schemaField(form, schemas, models, "model", "Model", "A file for the small model needs only its predictors."),
    fit.spec.event ? schemaField(form, schemas, schemas.PredictionRequest.properties.times, "times") : null,
  );

  const predict = oneAtATime(async () => {
    put(results);
    clearMarks(options);
    await uploads.upload();
    try {
      if (!tables.ready) return;
      put(results, busy("Predicting…"));
      const { links } = form.get("model") ? selection : fit;
      const answer = await post(links.predictions, { ...tables.source, times: form.get("times") });
      put(results, predictions(answer, fit.spec));
    } catch (problem) {
      put(results, !uploads.blame(problem) && !markField(options, problem) && failure(problem, uploads.element));
    } finally {
      await tables.discard();
    }
  });
  const uploads = new Uploads(tables, schemas, fit.spec.sample_sheet ? WORDS : { data: WORDS.data }, predict, analysis.files[0]?.read);
  return [caution(fit), options, uploads.element, results];
}

function predictions({ predictions: rows, notes: lines }, spec) {
  const columns = [["Sample", (row) => row.id ?? `Row ${row.row}`], ...columnsFor(rows[0], spec)];
  const cells = rows.slice(0, SHOWN).map((row) => columns.map(([, cell]) => cell(row)));
  return card(
    `Predictions for ${count(rows.length, "sample")}`,
    notes(lines),
    h("div", { class: "actions" }, button("Download predictions.csv", () => save(asCsv(rows), "predictions.csv"), "primary")),
    table("Predictions", columns.map(([title]) => title), cells, 1),
    rows.length > SHOWN && h("p", { class: "hint" }, `These are the first ${SHOWN}. The download has all ${whole(rows.length)}.`),
  );
}

function columnsFor(first, spec) {
  if (first.probabilities) {
    const chances = Object.keys(first.probabilities).map((label) => [`Probability of ${label}`, (row) => probability(row.probabilities[label].mean)]);
    return [["Most likely", (row) => row.predicted_class], ...chances];
  }
  if (first.survival) {
    const curve = first.survival.map(({ time }, k) => [`Survival to ${short(time, 4)}`, (row) => probability(row.survival[k].mean)]);
    return [["Hazard ratio (median)", (row) => number(row.hazard_ratio.q50)], ...curve];
  }
  if (spec.positive_class) {
    const range = (row) => `${probability(row.q5)} to ${probability(row.q95)}`;
    return [[`Probability of ${spec.positive_class}`, (row) => probability(row.mean)], ["90% interval", range]];
  }
  return [
    [`Expected ${spec.target}`, (row) => number(row.mean)],
    ["90% interval of that", (row) => interval(row.q5, row.q95)],
    ["90% interval of one new observation", (row) => interval(row.predictive.q5, row.predictive.q95)],
  ];
}

/** The columns are named as in Python's `predict`. */
function asCsv(rows) {
  const flat = rows.map(({ id, probabilities = {}, survival = [], ...rest }) => {
    const named = (name, { time, mean, ...spread }) => [[name, mean], ...Object.entries(spread).map(([key, x]) => [`${name}_${key}`, x])];
    const own = Object.entries(rest).flatMap(([name, value]) =>
      value instanceof Object ? Object.entries(value).map(([key, x]) => [`${name}_${key}`, x]) : [[name, value]],
    );
    const classes = Object.entries(probabilities).flatMap(([label, point]) => named(`probability[${label}]`, point));
    return [["id", id], ...own, ...classes, ...survival.flatMap((point) => named(`survival[${point.time}]`, point))];
  });
  const lines = [flat[0].map(([name]) => name), ...flat.map((pairs) => pairs.map(([, value]) => value))];
  return new Blob(lines.map((line) => `${line.map(csvCell).join(",")}\r\n`), { type: "text/csv" });
}

/** An apostrophe keeps a spreadsheet from running a name as a formula. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

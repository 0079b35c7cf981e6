// The fields of step 2. The common ones are laid out here, and all others of the schema are folded away.

import { columnPicker, describingColumns, groupingColumns } from "./columns.js";
import { card, folded, h, put } from "./dom.js";
import { schemaField, schemaFields } from "./fields.js";
import { stepsEditor } from "./preprocess.js";
import { rowPicker } from "./rows.js";

const OF_THE_TARGET = ["family", "link", "event", "entry", "trials", "positive_class", "classes"];
const OF_A_FAMILY = {
  event: ["Event column", "The column that says whether the event happened at that time."],
  positive_class: ["The label that counts as a case or an event", "Leave it empty for words such as tumor, yes or dead."],
  classes: ["Classes, from lowest to highest", "Put commas between them. Numbers need no list."],
};
const LAID_OUT = [
  ...["dataset", "data", "sample_sheet", "files", "name", "prior", "sampler", "validation", "selection"],
  ...["target", "family", "unpenalized", "exclude", "random_intercepts", "where", "preprocess", ...Object.keys(OF_A_FAMILY)],
  ...["prior.p0", "sampler.engine", "validation.groups"],
];

const orNothing = (names) => (names?.length ? names : undefined);

export function targetField(form, outline) {
  const likely = describingColumns(outline);
  const onPick = ([target]) => {
    const others = (path) => orNothing(form.get(path)?.filter((name) => name !== target));
    const afresh = Object.fromEntries(OF_THE_TARGET.map((name) => [name, undefined]));
    form.set({ ...afresh, target, unpenalized: others("unpenalized"), exclude: others("exclude") });
  };
  const hint = "The outcome to explain: a diagnosis, a measurement, a count or a survival time.";
  return columnPicker(form, outline, { path: "target", label: "Target", hint, likely: () => likely, onPick });
}

export function samplesCard(form, schemas, outline) {
  const free = (names) => () => names.filter((name) => name !== form.get("target"));
  const picker = (path, label, names, hint, kept = orNothing) =>
    columnPicker(form, outline, { path, label, hint, several: true, likely: free(names), onPick: (picked) => form.set({ [path]: kept(picked) }) });
  const covariates = picker(
    "unpenalized",
    "Covariates",
    describingColumns(outline),
    "Columns such as age or batch that always stay in the model. A predictor must add to what they tell.",
  );
  const excluded = picker(
    "exclude",
    "Columns to leave out",
    describingColumns({ columns: outline.columns.filter((column) => !column.from_sheet) }),
    "Every other column of the table is a predictor. Leave out those that give the target away, such as a second outcome.",
  );
  const groups = picker(
    "random_intercepts",
    "Groups",
    groupingColumns(outline),
    "A column such as patient or litter, if several samples share one. Each group gets a random intercept.",
    (picked) => picked, // an empty list says "none", where no list would leave the choice open
  );
  const together = schemaField(form, schemas, schemas.ValidationSpec.properties.groups, "validation.groups", "Held out together");
  form.watch(() => (together.hidden = form.get("validation") === null));
  const listed = (path) => () => form.effective(path)?.join(", ") || "none";
  const kept = () => Object.entries(form.get("where") ?? {}).map(([name, labels]) => `${name} is ${[labels].flat().join(" or ")}`);
  return card(
    "Covariates, groups and rows",
    summarized(form, "Covariates", listed("unpenalized"), covariates),
    summarized(form, "Groups", listed("random_intercepts"), groups, together),
    summarized(form, "Rows to keep", () => kept().join("; ") || "all", rowPicker(form, outline)),
    summarized(form, "Columns to leave out", listed("exclude"), excluded),
  );
}

function summarized(form, title, words, ...content) {
  const value = h("span", { class: "value" });
  form.watch(() => put(value, words()));
  return h("details", { class: "row" }, h("summary", {}, `${title}: `, value), content);
}

export function choicesCard(form, schemas) {
  const { properties } = schemas.AnalysisRequest;
  const ofFamily = Object.entries(OF_A_FAMILY).map(([name, words]) => {
    const field = schemaField(form, schemas, properties[name], name, ...words);
    form.watch(() => {
      field.querySelector("input").placeholder = name === "positive_class" ? "Automatic" : "";
      const takes = properties.family["x-families"][form.effective("family")]?.fields.includes(name);
      field.hidden = !takes && !form.get(name) && !field.querySelector(".error").hasChildNodes();
    });
    return field;
  });
  const family = schemaField(form, schemas, properties.family, "family", "Family", "The kind of target.");
  const hint = "How the model is computed. Both engines give the same answer.";
  const engine = schemaField(form, schemas, { ...schemas.SamplerSpec.properties.engine, default: "auto" }, "sampler.engine", "Engine", hint);
  return card("Chosen for you", h("div", { class: "fields" }, family, engine, ofFamily), stepsEditor(form, schemas));
}

export function moreOptions(form, schemas) {
  const { properties } = schemas.AnalysisRequest;
  const part = (name) => schemaFields(form, schemas, properties[name], `${name}.`, LAID_OUT);
  const optional = (name, label) => {
    const box = h("input", { type: "checkbox", onchange: () => form.set({ [name]: box.checked ? undefined : null }) });
    const fields = part(name);
    form.watch(() => (fields.hidden = !(box.checked = form.get(name) !== null)));
    return [h("label", { class: "tick" }, box, label), fields];
  };
  return h(
    "details",
    { class: "card" },
    h("summary", {}, "More options"),
    folded("Model", schemaFields(form, schemas, schemas.AnalysisRequest, "", LAID_OUT)),
    folded("Prior", part("prior")),
    folded("Sampler", part("sampler")),
    folded("Validation", optional("validation", "Test how well the model predicts held-out samples")),
    folded("Selection", optional("selection", "Look for the few predictors that suffice")),
  );
}

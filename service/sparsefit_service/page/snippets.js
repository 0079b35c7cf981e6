// Writes an analysis's request in the three other ways to make it.

import { queryString } from "./api.js";
import { joinList, quoted } from "./words.js";

// A field's flag is its name, but for these.
const FLAGS = { type: "prior", sigma: "sigma-prior" };
const STEP_FLAGS = { validation: ["method", "folds", "groups"], selection: ["folds", "groups", "max_size", "tolerance"] };
// Left out, these would be chosen anew, so an empty one is written too.
const CHOSEN = ["preprocess", "random_intercepts", "missing_values", "annotation_columns"];

export function fileNames({ files, fit }) {
  const sheets = [fit.spec.sample_sheet ?? []].flat().map((_, k) => `samples${k ? k + 1 : ""}.csv`);
  return files.length ? files : ["table.csv", ...sheets].map((name) => ({ name, read: {} }));
}

/** A validation's or a selection's own fields. */
export function stepFields(spec) {
  if (!spec) return null;
  const { fit, labels, name, ...fields } = spec;
  return fields;
}

/** Without the fields that say nothing. A null `slab_df` says that the slab is fixed. */
function said(fields) {
  const says = ([name, value]) =>
    value === null || value === undefined ? name === "slab_df" : !(value instanceof Object) || Object.keys(value).length > 0 || CHOSEN.includes(name);
  const inner = ([name, value]) => [name, ["prior", "sampler"].includes(name) && value ? said(value) : name === "preprocess" ? value.map(saidStep) : value];
  return Object.fromEntries(Object.entries(fields).map(inner).filter(says));
}

const saidStep = (step) => (step.step ? said(step) : { step });

function joins({ fit }) {
  const given = ({ dataset, data, unmatched, ...join }) => said({ ...join, unmatched: unmatched === "error" ? null : unmatched });
  return [fit.spec.sample_sheet ?? []].flat().map(given);
}

const shell = (text) => (/^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
const path = (name) => shell(name.startsWith("-") ? `./${name}` : name);

/** Null if some setting has no flag. */
export function command(analysis, schemas) {
  const steps = stepFlags(analysis.requests, schemas);
  if (!steps) return null;
  const { prior = {}, sampler = {}, ...model } = said(analysis.requests.fit);
  const [data, ...sheets] = fileNames(analysis);
  const groups = [
    [`sparsefit analyze ${path(data.name)}`, ...flags(data.read)],
    ...sheets.map((sheet, k) => [`--samples ${path(sheet.name)}`, ...flags(sheet.read, "samples-"), ...flags(joins(analysis)[k])]),
    flags(model),
    [...flags(prior), ...flags(sampler), ...steps],
  ];
  return groups.map((group) => group.join(" ")).join(" \\\n    ");
}

function stepFlags(requests, schemas) {
  const changed = (kind, schema) => {
    const differs = ([name, value]) => name === "method" || value !== (name === "refit" || schema.properties[name].default);
    return requests[kind] && Object.fromEntries(Object.entries(said(stepFields(requests[kind]))).filter(differs));
  };
  const steps = { validation: changed("validation", schemas.ValidationSpec), selection: changed("selection", schemas.SelectionSpec) };
  const { validation, selection } = steps;
  const spelled = Object.entries(steps).every(([kind, fields]) => Object.keys(fields ?? {}).every((name) => STEP_FLAGS[kind].includes(name)));
  const alike = !validation || !selection || ["folds", "groups"].every((name) => validation[name] === selection[name]);
  if (!spelled || !alike) return null;
  const { method, ...fields } = { ...validation, ...selection };
  const ungrouped = Object.values(requests).some((request) => request?.groups === null) && !fields.groups && (selection || method === "kfold");
  return [validation ? `--validate ${method}` : "--no-validate", ...(selection ? [] : ["--no-select"]), ...flags(ungrouped ? { ...fields, groups: "" } : fields)];
}

function flags(fields, prefix = "") {
  return Object.entries(fields).flatMap(([name, value]) => {
    const flag = prefix + (FLAGS[name] ?? name.replaceAll("_", "-"));
    if (typeof value === "boolean" && name !== "positive_class") return [`--${value ? "" : "no-"}${flag}`];
    return flagValues(name, value).map((text) => `--${flag}${text.startsWith("-") ? "=" : " "}${shell(text)}`);
  });
}

function flagValues(name, value) {
  const settings = (fields) => Object.entries(fields).map((pair) => pair.join("="));
  if (name === "preprocess") {
    const written = value.map(({ step, ...fields }) => [step, settings(fields).join()].filter(Boolean).join(":"));
    return [written.join() || "[]"];
  }
  if (name === "where") return Object.entries(value).map(([column, labels]) => `${quoted(column, "=")}=${joinList([labels].flat(), ",")}`);
  if (value instanceof Object) return [joinList(Array.isArray(value) ? value : settings(value), ",")];
  return [String(value ?? "fixed")];
}

export function python(analysis) {
  const keywords = (fields) => Object.entries(fields).map(([name, value]) => `${name}=${literal(value)}`);
  const read = (file) => `sparsefit.read_table(${[literal(file.name), ...keywords(file.read)].join(", ")})`;
  const [data, ...sheets] = fileNames(analysis);
  const several = (items) => (items.length > 1 ? `[${items.join(", ")}]` : items[0]);
  const given = [
    read(data),
    sheets.length && `sample_sheet=${several(sheets.map(read))}`,
    joins(analysis).some((join) => Object.keys(join).length) && `join=${several(joins(analysis).map(literal))}`,
    ...keywords(said(analysis.requests.fit)),
  ];
  const step = (kind, method) => analysis.requests[kind] && `fit.${method}(${keywords(said(stepFields(analysis.requests[kind]))).join(", ")})`;
  const lines = ["import sparsefit\n", "fit = sparsefit.fit(", ...given.filter(Boolean).map((each) => `    ${each},`), ")"];
  return [...lines, step("validation", "validate"), step("selection", "select"), 'fit.report("report.html")'].filter(Boolean).join("\n");
}

function literal(value) {
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (value instanceof Object) return `{${Object.entries(value).map((pair) => pair.map(literal).join(": ")).join(", ")}}`;
  return value === null ? "None" : value === true ? "True" : value === false ? "False" : JSON.stringify(value);
}

export function curl(analysis, address, withKey) {
  const { fit, validation, selection } = analysis.requests;
  const names = fileNames(analysis).map((_, k) => (k ? `SHEET${k}` : "DATA"));
  const uploads = fileNames(analysis).map(
    ({ name, read }, k) => `${names[k]}=$(api "/v1/datasets${queryString(read)}" --data-binary @${path(name)} | read_id)`,
  );
  const sheets = joins(analysis).map((join, k) => `{${[`"dataset": $${names[k + 1]}`, ...members(join)].join(", ")}}`);
  const body = [
    '"dataset": $DATA',
    ...(sheets.length ? [`"sample_sheet": ${sheets.length > 1 ? `[${sheets.join(", ")}]` : sheets[0]}`] : []),
    ...members({ ...said(fit), validation: stepFields(validation), selection: stepFields(selection) }),
  ];
  return [
    `api() { curl -sS${withKey ? ' -H "Authorization: Bearer $SPARSEFIT_API_KEY"' : ""} ${shell(address)}"$@"; }`,
    "read_id() { jq -r '.id // error(.detail)'; }",
    ...uploads,
    `ID=$(jq -n ${names.map((name) => `--arg ${name} "$${name}"`).join(" ")} ${shell(`{\n  ${body.join(",\n  ")}\n}`)} |`,
    "  api /v1/analyses -H 'Content-Type: application/json' --data-binary @- | read_id)",
    `until api "/v1/analyses/$ID?wait=60" | jq -e '.done != false' > /dev/null; do :; done`,
    'api "/v1/fits/$ID/report" -o report.html',
  ].join("\n");
}

const members = (fields) => Object.entries(fields).map((pair) => pair.map((each) => JSON.stringify(each)).join(": "));

// Controls made from the API's schemas, so that a new family, prior or option needs no change here.

import { folded, h, newId, put } from "./dom.js";
import { search } from "./search.js";
import { capital, joinList, spaced, splitList } from "./words.js";

const MOST_SUGGESTED = 30;
// Fields of text that name a column.
const COLUMNS = /(^|\.)(event|entry|weights|offset|trials|groups|data_id|sheet_id)$/;

/** A schema with its reference followed, and without its alternative of null. */
export function resolve(schemas, schema) {
  const { anyOf, $ref, ...own } = schema;
  if ($ref) return { ...schemas[$ref.split("/").pop()], ...own };
  return anyOf ? { ...resolve(schemas, anyOf.find((each) => each.type !== "null")), ...own } : schema;
}

/** A field for each of an object's properties, but for the paths in `skipped`. */
export function schemaFields(form, schemas, schema, prefix = "", skipped = []) {
  const fields = Object.entries(resolve(schemas, schema).properties)
    .filter(([name]) => !skipped.includes(prefix + name))
    .map(([name, property]) => schemaField(form, schemas, property, prefix + name));
  return h("div", { class: "fields" }, fields);
}

export function schemaField(form, schemas, property, path, label = capital(spaced(path.split(".").pop())), hint) {
  const schema = resolve(schemas, property);
  if (schema.properties) return folded(label, schemaFields(form, schemas, schema, `${path}.`));
  const control = schema.enum || schema.type === "boolean" ? menu(form, schema, path) : textBox(form, schema, path);
  const field = form.field(path, label, hint ?? [schema.description, howToWrite(schema)].filter(Boolean).join(" "), control);
  if (schema.type === "string" && COLUMNS.test(path)) field.append(suggestions(form, control));
  return field;
}

function menu(form, schema, path) {
  const values = (schema.enum ?? [true, false]).filter((value) => value !== "auto");
  const suits = (value) => schema["x-families"]?.[value]?.suits;
  const word = (value) => ({ true: "yes", false: "no" })[value] ?? spaced(value);
  const open = h("option", {});
  const options = values.map((value) => h("option", {}, suits(value) ? `${word(value)}: ${suits(value)}` : word(value)));
  const select = h("select", { onchange: () => form.set({ [path]: values[select.selectedIndex - 1] }) }, open, options);
  form.watch(() => {
    const planned = form.choices.has(path) || [undefined, null, "auto"].includes(schema.default);
    const chosen = form.chosen(path);
    put(open, chosen ? `Automatic: ${word(chosen.value)}` : planned ? "Automatic" : `Default: ${word(schema.default)}`);
    select.selectedIndex = values.indexOf(form.get(path)) + 1;
  });
  return select;
}

function textBox(form, schema, path) {
  const [write, read] = notation(schema);
  const onchange = () => form.set({ [path]: input.value.trim() ? read(input.value.trim()) : undefined });
  const input = h("input", { type: "text", autocomplete: "off", spellcheck: "false", onchange });
  if (isNumber(schema)) input.inputMode = "decimal";
  let shown;
  form.watch(() => {
    const value = form.get(path);
    const text = value === undefined || (value === null && !isNumber(schema)) ? "" : write(value);
    // What is being typed must outlast a plan that arrives meanwhile.
    if (text !== shown) input.value = shown = text;
    input.placeholder = form.chosen(path)?.value ?? (typeof schema.default === "number" ? schema.default : "");
  });
  return input;
}

const isNumber = (schema) => ["number", "integer"].includes(schema?.type);

/** What is not a number is sent as it was typed, for the service to refuse in its own words. */
const readNumber = (text) => (text === "null" ? null : Number.isFinite(Number(text)) ? Number(text) : text);

function notation(schema) {
  if (isNumber(schema)) return [String, readNumber];
  if (schema.type === "array") {
    const read = (text) => (text === '""' ? [] : splitList(text).map(isNumber(schema.items) ? readNumber : String));
    return [joinList, read];
  }
  if (schema.type !== "object") return [String, String];
  const pair = (entry) => /^([^=]*)=?(.*)$/s.exec(entry).slice(1).map((part) => part.trim());
  const write = (pairs) => joinList(Object.entries(pairs).map((entry) => entry.join("=")));
  return [write, (text) => Object.fromEntries(splitList(text).map(pair))];
}

function howToWrite(schema) {
  return { array: "Put commas between them.", object: "Write `name=value`, with commas between." }[schema.type];
}

/** Only the first few matches are listed, since a browser is slow with 60,000. */
function suggestions(form, input) {
  const list = h("datalist", { id: newId() });
  const suggest = () => {
    const found = search(form.names, input.value).slice(0, MOST_SUGGESTED);
    put(list, found.map((name) => h("option", { value: name })));
  };
  input.setAttribute("list", list.id);
  input.addEventListener("focus", suggest);
  input.addEventListener("input", suggest);
  return list;
}

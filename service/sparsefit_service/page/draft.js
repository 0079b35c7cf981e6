// The analysis that is being set up. It outlasts a reload, except for the files themselves.

import { Tables } from "./tables.js";

const NAME = "sparsefit draft";
const saved = JSON.parse(sessionStorage.getItem(NAME) ?? "{}");

export const draft = {
  tables: new Tables(saved.entries),
  /** The fields that the user has set. */
  fields: saved.fields ?? {},
  /** The joined table's outline, once it is known. */
  outline: null,

  start(tables = new Tables(), fields = {}) {
    this.tables.discard();
    Object.assign(this, { tables, fields, outline: null });
    this.save();
  },

  save() {
    const entries = this.tables.entries.map((entry) => entry && { ...entry, problem: undefined });
    try {
      sessionStorage.setItem(NAME, JSON.stringify({ entries, fields: this.fields }));
    } catch {
      sessionStorage.removeItem(NAME); // too large to keep, and an older draft would mislead
    }
  },

  request(fields = this.fields) {
    return { ...this.tables.source, files: this.tables.files, ...fields };
  },
};

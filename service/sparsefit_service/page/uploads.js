// Where files are dropped, and how each was read.

import { busy, button, folded, h, put } from "./dom.js";
import { schemaFields } from "./fields.js";
import { Form } from "./form.js";
import { clearMarks, failure, goTo, markField, notes } from "./messages.js";
import { count } from "./words.js";

const MOST_SHEETS = 8;

export class Uploads {
  element = h("div", { class: "uploads" });
  #cards = new Map();

  /** `words` has a title and a hint for the `data`, and for a `sheet` if any may be given.
   * `read` are the data's first options. */
  constructor(tables, schemas, words, onChange, read = {}) {
    Object.assign(this, { tables, schemas, words, onChange, read });
    this.render();
  }

  render() {
    const { entries } = this.tables;
    const slots = entries.length > MOST_SHEETS || !this.words.sheet ? entries : [...entries, null];
    put(this.element, slots.map((entry, k) => (entry ? this.#card(entry).element : this.#dropZone(k))));
  }

  /** Uploads what is due, and shows what came of it. */
  async upload() {
    const cards = () => this.tables.entries.filter(Boolean).map((entry) => this.#card(entry));
    for (const card of cards()) card.begin();
    await this.tables.upload();
    for (const card of cards()) card.show();
  }

  /** Shows a problem of a join with its sheet. False if it is about something else. */
  blame(problem) {
    const found = /^sample_sheet(?:\.(\d+))?(?:\.(\w+))?$/.exec(problem.field ?? "");
    if (found) this.#card(this.tables.sheets[found[1] ?? 0]).blame(problem, found[2]);
    return Boolean(found);
  }

  /** A file that is chosen again, since a reload lost it, keeps the options that were set for it. */
  #place(position, file) {
    const old = this.tables.entries[position];
    const again = Boolean(old?.problem?.lost) && file?.name === old.name;
    this.tables.place(position, file, again ? old.read : position ? {} : this.read, again ? old.join : {});
    this.render();
    this.element.children[position].querySelector("input").focus();
    this.onChange(position === 0 && !again);
  }

  #chooser(label, onFile, style) {
    const input = h("input", { type: "file", onchange: () => input.files.length && onFile(input.files[0]) });
    const ondragover = (event) => {
      event.preventDefault();
      zone.classList.add("over");
    };
    const ondrop = (event) => {
      event.preventDefault();
      zone.classList.remove("over");
      if (event.dataTransfer.files.length) onFile(event.dataTransfer.files[0]);
    };
    const zone = h("label", { class: style, ondragover, ondrop, ondragleave: () => zone.classList.remove("over") });
    return put(zone, input, label);
  }

  #dropZone(position) {
    const [title, hint] = position > 1 ? ["Another sample sheet"] : this.words[position ? "sheet" : "data"];
    const label = [h("strong", {}, title), hint && h("span", { class: "hint" }, hint)];
    label.push(h("span", { class: "call" }, "Drop a file here, or ", h("u", {}, "choose one")));
    return this.#chooser(label, (file) => this.#place(position, file), position > 1 ? "drop small" : "drop");
  }

  #card(entry) {
    if (!this.#cards.has(entry)) this.#cards.set(entry, this.#newCard(entry));
    return this.#cards.get(entry);
  }

  #newCard(entry) {
    const { schemas, tables } = this;
    const isSheet = entry !== tables.data;
    const position = () => tables.entries.indexOf(entry);
    const [reading, joining] = [entry.read, entry.join].map((values) => new Form(values, () => this.onChange(false)));
    const status = h("div", { role: "status" });
    const element = h(
      "section",
      { class: "card file" },
      h("p", { class: "kicker" }, isSheet ? "Sample sheet" : this.words.data[0]),
      h("h2", {}, entry.name),
      status,
      folded("Change how it is read", schemaFields(reading, schemas, schemas.ReadOptions)),
      isSheet && folded("Change how it is matched", schemaFields(joining, schemas, schemas.SampleSheet, "", ["dataset", "data"])),
      h(
        "div",
        { class: "actions" },
        this.#chooser("Choose another file", (file) => this.#place(position(), file), "link"),
        button("Remove", () => this.#place(position(), null), "link"),
      ),
    );
    const blame = (problem, path) => {
      const field = markField(element, problem, path ?? "");
      if (field) goTo(field);
      else status.append(failure(problem, element));
    };
    const begin = () => {
      clearMarks(element);
      reading.refresh();
      if (!entry.dataset || entry.readWith !== JSON.stringify(entry.read)) put(status, busy("Reading the file…"));
    };
    const show = () => {
      const { dataset, problem } = entry;
      const shape = dataset && `Read ${count(dataset.n_rows, "row")} and ${count(dataset.n_columns, "column")}.`;
      put(status, dataset ? [h("p", {}, shape), notes(dataset.notes, element)] : h("p", {}, "It could not be read."));
      if (problem) blame(problem, problem.field);
    };
    return { element, begin, show, blame };
  }
}

// The field `where`: for some columns, the labels of the rows to keep.

import { button, h, put } from "./dom.js";
import { joinList, splitList } from "./words.js";

export function rowPicker(form, outline) {
  const known = new Map(outline.columns.map((column) => [column.name, column.labels]));
  const rules = h("div", {});
  const names = [...known.keys()].toSorted((a, b) => Boolean(known.get(b)) - Boolean(known.get(a)));
  const menu = h("select", { "aria-label": "Keep rows by a column" }, h("option", {}, "Choose a column…"));
  menu.append(...names.map((name) => h("option", {}, name)));
  const add = button("Add", () => {
    const name = names[menu.selectedIndex - 1];
    if (name === undefined) return menu.focus();
    keep(name, known.get(name) ?? []);
    render();
    menu.selectedIndex = 0;
  });

  function keep(name, labels) {
    const entries = Object.entries({ ...form.get("where"), [name]: labels }).filter(([, kept]) => kept);
    form.set({ where: entries.length ? Object.fromEntries(entries) : undefined });
  }

  function rule([name, kept]) {
    const ticked = () => [...element.querySelectorAll(":checked")].map((input) => input.value);
    const box = (label) => {
      const input = h("input", { type: "checkbox", value: label, checked: kept.includes(label), onchange: () => keep(name, ticked()) });
      return h("label", {}, input, h("span", {}, label));
    };
    const onchange = (event) => keep(name, splitList(event.target.value));
    const typed = () => h("input", { type: "text", value: joinList(kept), "aria-label": `Values of ${name}, with commas between`, onchange });
    const drop = () => {
      keep(name, undefined);
      render();
      menu.focus();
    };
    const labels = known.get(name) ? h("div", { class: "options" }, known.get(name).map(box)) : typed();
    const element = h("fieldset", { class: "rule" }, h("legend", {}, `Keep rows whose ${name} is`), labels, button("Remove", drop, "link"));
    return element;
  }

  const render = () => put(rules, Object.entries(form.get("where") ?? {}).map(([name, kept]) => rule([name, [kept].flat().map(String)])));
  render();
  const hint = "Leave some samples out, such as other tissues or controls.";
  return form.field("where", "Rows to keep", hint, h("div", {}, rules, h("div", { class: "inline" }, menu, add)));
}

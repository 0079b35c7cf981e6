// The values behind a form, by dotted path. What the user has not set is absent, so the service fills it in.

import { h, newId } from "./dom.js";
import { prose } from "./messages.js";

export class Form {
  /** `names` are the table's columns, to suggest. `choices` are the latest plan's, by field. */
  names = [];
  choices = new Map();
  #views = [];

  constructor(values, onChange) {
    this.values = values;
    this.onChange = onChange;
  }

  get(path) {
    return path.split(".").reduce((within, name) => within?.[name], this.values);
  }

  /** What the plan chose, if the user left it open. */
  chosen(path) {
    const choice = this.choices.get(path);
    return choice && !choice.given && this.get(path) === undefined ? choice : undefined;
  }

  effective(path) {
    return this.get(path) ?? this.chosen(path)?.value;
  }

  /** Takes values by path. Undefined removes one. */
  set(changes) {
    for (const [path, value] of Object.entries(changes)) assign(this.values, path.split("."), value);
    this.refresh();
    this.onChange(Object.keys(changes));
  }

  /** Calls `view` now, and after every change. */
  watch(view) {
    this.#views.push(view);
    view();
  }

  refresh() {
    for (const view of this.#views) view();
  }

  /** A control with its label, its hint, the plan's reason, and room for an error. Several controls make a group. */
  field(path, label, hint, control) {
    const [id, hintId, errorId] = [newId(), newId(), newId()];
    const single = control.matches("input, select");
    const described = { "aria-describedby": `${hintId} ${errorId}` };
    if (single) Object.entries({ id, ...described }).forEach((pair) => control.setAttribute(...pair));
    const help = h("p", { id: hintId, class: "hint" });
    let shown;
    this.watch(() => {
      const reason = this.chosen(path)?.reason;
      if (shown === (reason ?? hint)) return;
      shown = reason ?? hint;
      help.replaceChildren(...[prose(shown ?? "")].flat());
    });
    return h(
      single ? "div" : "fieldset",
      { class: "field", "data-field": path, ...(single ? {} : described) },
      single ? h("label", { for: id }, label) : h("legend", {}, label),
      single ? [control, help] : [help, control],
      h("p", { id: errorId, class: "error", role: "alert" }),
    );
  }
}

function assign(within, [name, ...rest], value) {
  if (rest.length) {
    if (value === undefined && !within[name]) return;
    assign((within[name] ??= {}), rest, value);
    if (Object.keys(within[name]).length === 0) delete within[name];
  } else if (value === undefined) delete within[name];
  else within[name] = value;
}

// The field `preprocess`: a list of steps, each with its own settings.

import { button, folded, h, put } from "./dom.js";
import { schemaFields } from "./fields.js";
import { Form } from "./form.js";

export function stepsEditor(form, schemas) {
  const { step: kinds, ...settings } = schemas.Step.properties;
  const steps = () => (form.effective("preprocess") ?? []).map((step) => (step.step ? { ...step } : { step }));
  const list = h("ol", { class: "pipeline" });
  const menu = h("select", { "aria-label": "A step to add" }, h("option", {}, "Choose a step…"), kinds.enum.map((name) => h("option", {}, name)));
  const change = (preprocess) => {
    form.set({ preprocess });
    menu.focus();
  };
  const add = button("Add", () => {
    const step = kinds.enum[menu.selectedIndex - 1];
    menu.selectedIndex = 0;
    if (step) change([...steps(), { step }]);
    else menu.focus();
  });
  const reset = button("Back to automatic", () => change(undefined), "link");
  let shown;

  function item(step, k) {
    const own = new Form(step, () => {
      const preprocess = steps().with(k, { ...step });
      shown = JSON.stringify(preprocess);
      form.set({ preprocess });
    });
    // A setting's description starts with the steps that take it.
    const takes = ([, setting]) => setting.description.split(":")[0].includes(`\`${step.step}\``);
    const properties = Object.fromEntries(Object.entries(settings).filter(takes));
    const drop = button("Remove", () => change(steps().toSpliced(k, 1)), "link");
    drop.setAttribute("aria-label", `Remove ${step.step}`);
    const more = Object.keys(properties).length > 0 && folded("Settings", schemaFields(own, schemas, { properties }));
    return h("li", {}, h("code", {}, step.step), " ", drop, more);
  }

  form.watch(() => {
    reset.hidden = form.get("preprocess") === undefined;
    if (shown !== (shown = JSON.stringify(steps()))) put(list, steps().map(item));
  });
  const hint = "Steps apply in order, and are learned again in each fold of the validation.";
  return form.field("preprocess", "Preprocessing", hint, h("div", {}, list, h("div", { class: "inline" }, menu, add, reset)));
}

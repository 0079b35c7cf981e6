// Step 2: the target and the model. Every change is planned again, so its choices and its errors show at once.

import { post } from "./api.js";
import { busy, button, card, h, oneAtATime, put, stepHeading } from "./dom.js";
import { draft } from "./draft.js";
import { schemaField } from "./fields.js";
import { Form } from "./form.js";
import { clearMarks, failure, goTo, markField, notes, question } from "./messages.js";
import { choicesCard, moreOptions, samplesCard, targetField } from "./model-fields.js";
import { priorView } from "./prior.js";
import { count } from "./words.js";

export async function modelStep({ main, schemas, left }) {
  if (draft.tables.ready && !draft.outline) {
    put(main, stepHeading(2, "What do you want to explain?"), busy("Looking at the table…"));
    draft.outline = (await post("/v1/plans", draft.request({})).catch(() => ({}))).table;
    if (left()) return;
  }
  const { outline, tables } = draft;
  if (!outline) return location.replace("#/");

  const form = new Form(draft.fields, (paths) => {
    draft.save();
    attempt = null;
    if (paths.includes("target")) form.choices = new Map();
    if (paths.join() === "name") return;
    if (paths.join() === "prior.p0" && plan?.fit && !blocked) prior.draw();
    else replan();
  });
  form.names = [...new Set([...outline.columns.filter((each) => each.from_sheet).map((each) => each.name), ...outline.names])];
  let plan = null;
  let blocked = null; // the element that says why the analysis cannot run
  let attempt = null; // an idempotency key, so that a second try of one request starts no second analysis

  const asked = h("div", { "aria-live": "polite" });
  const planNotes = h("div", {});
  const status = h("div", { role: "status" });
  const prior = priorView(form, schemas, outline, plannedFit, refuse);
  const name = schemaField(form, schemas, schemas.AnalysisRequest.properties.name, "name", "Name", "To find it again later.");
  const defaultName = () => `${form.get("target")} in ${tables.data.name}`.slice(0, 200);
  const run = button("Run the analysis", start, "primary");
  const rest = h(
    "div",
    {},
    samplesCard(form, schemas, outline),
    choicesCard(form, schemas),
    card("How many predictors do you expect?", prior.element),
    moreOptions(form, schemas),
    card("Before you run it", planNotes, name),
  );
  form.watch(() => {
    rest.hidden = run.hidden = !form.get("target");
    name.querySelector("input").placeholder = defaultName();
  });

  function plannedFit() {
    return plan?.fit && tables.ready && { ...tables.source, ...plan.fit, prior: form.get("prior") };
  }

  function refuse(problem) {
    if (tables.forgetDeleted(problem)) location.hash = "#/";
    const field = markField(main, problem);
    blocked = field ?? put(asked, failure(problem, main));
    pointTo("Something needs mending first.");
  }

  function pointTo(words) {
    put(status, h("p", { class: "blocked" }, `${words} `, button("Show me", () => goTo(blocked), "link")));
  }

  const replan = oneAtATime(async (stale) => {
    if (!form.get("target") || !tables.ready) return;
    put(status, busy("Checking the model…"));
    const answer = await post("/v1/plans", draft.request()).catch((problem) => ({ problem }));
    if (stale() || left()) return;
    plan = answer;
    blocked = null;
    clearMarks(main);
    put(asked);
    put(status);
    if (plan.choices) form.choices = new Map(plan.choices.map((choice) => [choice.field, choice]));
    form.refresh();
    put(planNotes, notes((plan.notes ?? []).filter((note) => !note.startsWith("No `prior.p0`")), main));
    if (plan.problem) refuse(plan.problem);
    if (plan.question) {
      blocked = put(asked, question(plan.question, (fields) => form.set(fields)));
      pointTo("A question needs your answer first.");
    }
    prior.draw();
  });

  async function start() {
    if (run.hasAttribute("aria-disabled")) return;
    run.setAttribute("aria-disabled", "true");
    try {
      await replan();
      if (blocked) return goTo(blocked);
      put(status, busy("Starting…"));
      attempt ??= crypto.getRandomValues(new Uint32Array(4)).join("-");
      // From here on the service may need the tables, even if its answer is lost.
      tables.keep();
      draft.save();
      const analysis = await post("/v1/analyses", { name: defaultName(), ...draft.request() }, { "Idempotency-Key": attempt });
      location.hash = `#/analyses/${analysis.id}`;
    } catch (problem) {
      refuse(problem);
      goTo(blocked);
    } finally {
      run.removeAttribute("aria-disabled");
    }
  }

  const shape = `${count(outline.n_rows, "sample")}, ${count(outline.names.length, "column")}`;
  put(
    main,
    stepHeading(2, "What do you want to explain?"),
    h("p", { class: "lead" }, `${tables.entries.map((entry) => entry.name).join(" and ")}: ${shape}`),
    h("section", { class: "card" }, targetField(form, outline), asked),
    rest,
    h("div", { class: "actions bar" }, h("a", { class: "button", href: "#/" }, "Back"), status, run),
  );
  replan();
}

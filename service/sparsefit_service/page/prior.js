// The guess of how many predictors matter, with the prior that it puts on m_eff.

import { post } from "./api.js";
import { h, oneAtATime, put, svg } from "./dom.js";
import { schemaField } from "./fields.js";
import { short } from "./words.js";

const [WIDTH, HEIGHT, BASE, MARGIN, BARS] = [420, 140, 104, 22, 36];
const LOWEST = 0.1;
const DRAWN = 2e7; // of λ, over all predictors: about a second's work
const GUESSES = [0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500];

/** `request()` gives the planned fit, or null while there is none. */
export function priorView(form, schemas, outline, request, onProblem) {
  const hint = "The order of magnitude is enough. The data can overrule it.";
  const field = schemaField(form, schemas, schemas.PriorSpec.properties.p0, "prior.p0", "Predictors that you expect to matter", hint);
  const guesses = GUESSES.filter((guess) => guess < Math.max(1, outline.names.length - 1));
  const oninput = () => form.set({ "prior.p0": guesses[slider.value] });
  const slider = h("input", { type: "range", min: 0, max: guesses.length - 1, "aria-label": "Expected predictors, as a slider", oninput });
  field.querySelector("input").after(slider);
  form.watch(() => {
    const guess = Number(form.effective("prior.p0")) || 5;
    slider.value = Math.max(0, guesses.findLastIndex((each) => each <= guess));
    slider.setAttribute("aria-valuetext", guess);
  });

  const figure = h("figure", { class: "prior" });
  const draw = oneAtATime(async (stale) => {
    const fit = request();
    if (!fit) return put(figure);
    figure.setAttribute("aria-busy", "true");
    const { sampler, ...model } = fit;
    const draws = Math.max(200, Math.min(2000, Math.round(DRAWN / outline.names.length)));
    try {
      const prior = await post("/v1/priors/m_eff", { ...model, draws });
      const { q5, q50, q95 } = prior.summary;
      const words = `Before it sees the data, the model expects about ${short(q50, 2)} effective predictors, and 90% of the time from ${short(q5, 2)} to ${short(q95, 2)}.`;
      put(figure, histogram(prior.draws, q50, outline.names.length), h("figcaption", { role: "status" }, words));
    } catch (problem) {
      if (stale()) return;
      put(figure);
      onProblem(problem);
    } finally {
      figure.removeAttribute("aria-busy");
    }
  });
  return { element: h("div", { class: "beside" }, field, figure), draw };
}

/** On a logarithmic axis that stays put, so that the prior is seen to move. The outer bars hold all beyond them. */
function histogram(draws, median, columns) {
  const highest = Math.max(10, Math.min(columns, 10_000));
  const share = (value) => Math.min(1, Math.max(0, Math.log(value / LOWEST) / Math.log(highest / LOWEST)));
  const x = (part) => MARGIN + part * (WIDTH - 2 * MARGIN);
  const counts = Array(BARS).fill(0);
  for (const draw of draws) counts[Math.min(BARS - 1, Math.floor(share(draw) * BARS))] += 1;
  const bars = counts.map((amount, k) => {
    const height = ((BASE - 6) * amount) / Math.max(...counts);
    return svg("rect", { x: x(k / BARS), y: BASE - height, width: x(1 / BARS) - MARGIN - 1, height });
  });
  const ticks = [];
  for (let tick = LOWEST; tick <= highest; tick *= 10) ticks.push(svg("text", { x: x(share(tick)), y: BASE + 15 }, short(tick)));
  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "The prior on the effective number of predictors" },
    bars,
    svg("path", { class: "axis", d: `M${x(0)} ${BASE}H${x(1)}` }),
    svg("path", { class: "median", d: `M${x(share(median))} 0V${BASE}` }),
    ticks,
    svg("text", { x: WIDTH / 2, y: HEIGHT - 4 }, "Effective number of predictors (m_eff)"),
  );
}

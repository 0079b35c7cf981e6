// The report, in a frame that runs no script. It is fetched here, because a frame's own request could carry no key.

import { call } from "./api.js";
import { h } from "./dom.js";

const trusted = window.trustedTypes?.createPolicy("report", { createHTML: (html) => html });

export async function reportView(analysis) {
  return framed("The report", await (await call("GET", analysis.fit.links.report)).text());
}

export function framed(title, html) {
  const onload = () => {
    const { body } = frame.contentDocument;
    const fit = () => (frame.style.height = `${Math.ceil(body.getBoundingClientRect().height) + 2}px`);
    new ResizeObserver(fit).observe(body);
  };
  const frame = h("iframe", { title, sandbox: "allow-same-origin", onload });
  frame.srcdoc = trusted?.createHTML(html) ?? html;
  return frame;
}

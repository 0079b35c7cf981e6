// Numbers and names as the page writes them.

export const whole = (amount) => amount.toLocaleString("en");
export const count = (amount, noun, plural = `${noun}s`) => `${whole(amount)} ${amount === 1 ? noun : plural}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const spaced = (name) => String(name).replaceAll("_", " ");
export const moment = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const titleOf = (fit) => fit.name ?? `Fit of ${fit.spec.target}`;

/** To `digits` significant digits. Zeros at the end are dropped down to the `fewest`. */
export function number(value, digits = 3, fewest = digits) {
  if (value === null || value === undefined) return "–";
  if (value === 0) return "0";
  const size = Math.abs(value);
  const significant = { minimumSignificantDigits: fewest, maximumSignificantDigits: digits };
  const style = size >= 10 ** digits ? { maximumFractionDigits: 0 } : significant;
  return (size >= 1e-4 && size < 1e6 ? value.toLocaleString("en", style) : value.toExponential(digits - 1)).replaceAll("-", "−");
}

export const short = (value, digits = 3) => number(value, digits, 1);
export const fixed = (value, decimals) => (value?.toFixed(decimals) ?? "–").replace("-", "−");
export const interval = (low, high) => `${number(low)} to ${number(high)}`;

/** A share of draws, which can never show that something is certain. */
export const probability = (share) => (share > 0.99 ? ">0.99" : share !== null && share < 0.01 ? "<0.01" : fixed(share, 2));

/** Values with commas between them. One that has a comma itself goes in double quotes, as on the command line. */
export const joinList = (values, comma = ", ") => values.map((value) => quoted(String(value), ",")).join(comma);

export function splitList(text) {
  const cells = [...text.matchAll(/\s*(?:"((?:[^"]|"")*)"|([^,]*))\s*(?:,|$)/g)];
  return cells.map((cell) => cell[1]?.replaceAll('""', '"') ?? cell[2].trim()).filter(Boolean);
}

export function quoted(text, separator) {
  return text.includes(separator) || /^[ "]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

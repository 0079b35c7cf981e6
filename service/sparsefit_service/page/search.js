// Finds names among tens of thousands, between two keys.

const lowerCase = new WeakMap();

/** The items whose names contain `text` in any letter case: the exact name first, then those that start with it. */
export function search(items, text, nameOf = (item) => item) {
  const wanted = text.trim().toLowerCase();
  if (!wanted) return items;
  if (!lowerCase.has(items)) lowerCase.set(items, items.map((item) => nameOf(item).toLowerCase()));
  const [exact, starting, others] = [[], [], []];
  lowerCase.get(items).forEach((name, k) => {
    const at = name.indexOf(wanted);
    if (at >= 0) (at > 0 ? others : name.length > wanted.length ? starting : exact).push(items[k]);
  });
  return exact.concat(starting, others);
}

export const $ = (id) => document.getElementById(id);

/** A new element with these properties and children. Text from a model never becomes markup. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Show or hide a field together with its label. */
export function showField(input, shown) {
  input.closest("label").hidden = !shown;
}

/** A name from a file, as words. */
export const spoken = (name) => name.replaceAll("_", " ");

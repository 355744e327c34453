// Builds the page's elements. Text goes in only as text nodes, never as markup.

/** @typedef {Node | string | false | undefined} Child */
/** @typedef {Record<string, string | boolean | undefined | ((event: Event) => void)>} Attributes */

/**
 * Makes an element. A function among the attributes listens for the event of
 * its name, and false or undefined leaves an attribute or a child out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') made.addEventListener(name, value);
    else if (typeof value === 'string') made.setAttribute(name, value);
    else if (value) made.setAttribute(name, '');
  }
  fill(made, ...children);
  return made;
}

/**
 * Replaces all that an element holds.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flatMap((child) => child || []));
}

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no element #${id}`);
  return found;
}

/** @param {Child[]} children */
export const paragraph = (...children) => element('p', {}, ...children);

/** @param {string | undefined} text */
export const hint = (text) => text && element('p', { class: 'hint' }, text);

/**
 * Shows what a person typed, with its own line breaks and direction.
 * @param {string | undefined} text
 */
export const note = (text) => text && element('p', { class: 'note', dir: 'auto' }, text);

/** @param {string} text */
export const forScreenReaders = (text) => element('span', { class: 'visually-hidden' }, text);

/**
 * Makes a list with no bullets. Its role is stated because Safari would drop it.
 * @param {string} className
 * @param {Child[]} items
 */
export const plainList = (className, items) => element('ul', { class: className, role: 'list' }, ...items);

/**
 * @param {string} label
 * @param {() => void} click
 */
export const button = (label, click) => element('button', { type: 'button', click }, label);

/** @param {Child[]} children */
export const actions = (...children) => element('div', { class: 'actions' }, ...children);

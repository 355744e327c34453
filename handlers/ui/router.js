// Shows one screen at a time. The route is kept in the browser's history entry
// and not in the address, so no NHS number is left among the pages visited.

import { byId, element, fill } from './dom.js';
import { spaced } from './number.js';

/** @import { Child } from './dom.js' */

/**
 * @typedef {'find' | 'clinic' | 'record' | 'history' | 'past' | 'add adjustment' | 'add impairment'
 *   | 'consent' | 'decline' | 'review' | 'remove item' | 'remove record'} View
 */

/**
 * @typedef {object} Route
 * @property {View} view
 * @property {string} [patient]
 * @property {string} [seen] the ETag of the record from which a form was opened
 * @property {string} [item] the id of what is to be removed
 * @property {string} [at] the instant of a past state
 */

/** @typedef {Route & {patient: string}} PatientRoute */

/**
 * @typedef {object} Screen
 * @property {string} title
 * @property {Child[]} content
 * @property {string} [patient] whose number stays in sight
 * @property {Child} [back] a link, shown above the title
 * @property {boolean} [wide]
 * @property {HTMLElement} [focus] in place of the title
 */

/** @type {(route: Route) => Promise<Screen>} */
let screenFor;

/** Only the latest route may draw, however the answers overtake each other. */
let latest = 0;

/** @param {typeof screenFor} screens */
export function startRouter(screens) {
  screenFor = screens;
  addEventListener('popstate', () => {
    // A new fragment is a link, which the page follows by itself.
    if (!location.hash) void show();
  });
}

/** @returns {Route} */
export const currentRoute = () => history.state ?? { view: 'find' };

/** @param {Route} route */
export const replaceRoute = (route) => history.replaceState(route, '', location.pathname);

/** @param {Route} route */
export function go(route) {
  history.pushState(route, '', location.pathname);
  void show();
}

/**
 * Reads and shows the current route afresh.
 * @param {HTMLElement} [message] to announce above it
 */
export async function show(message) {
  const turn = ++latest;
  // One patient's record must never stay on show while another's is read.
  draw({ title: 'Loading…', content: [] });
  byId('main').setAttribute('aria-busy', 'true');
  const screen = await screenFor(currentRoute());
  if (turn !== latest) return;
  draw(screen);
  byId('main').removeAttribute('aria-busy');
  scrollTo(0, 0);
  if (message) announce(message);
  else (screen.focus ?? byId('title')).focus({ preventScroll: true });
}

/** @param {Screen} screen */
function draw({ title, content, patient, back, wide }) {
  document.title = `${title} – Reasonable adjustments`;
  byId('patient-bar').hidden = !patient;
  byId('patient-number').textContent = spaced(patient ?? '');
  // For the foot of each printed page.
  document.documentElement.style.setProperty('--patient', patient ? `"NHS number ${spaced(patient)}"` : '""');
  byId('main').classList.toggle('wide', wide === true);
  fill(byId('main'), back, element('div', { id: 'message' }), element('h1', { id: 'title', tabindex: '-1' }, title), ...content);
}

/**
 * Puts a message above the title, and moves to it so that it is read out.
 * @param {HTMLElement} [message] or none, to clear the last
 */
export function announce(message) {
  const prefix = message?.classList.contains('error') ? 'Error: ' : '';
  document.title = `${prefix}${byId('title').textContent} – Reasonable adjustments`;
  fill(byId('message'), message);
  message?.focus();
}

/**
 * Makes a link to a route. Opened in a new tab, it leads to the patient's record.
 * @param {Route} route
 * @param {string} className
 * @param {Child[]} children
 */
export function link(route, className, ...children) {
  /** @param {Event} event */
  function click(event) {
    if (event instanceof MouseEvent && (event.ctrlKey || event.metaKey || event.shiftKey)) return;
    event.preventDefault();
    go(route);
  }
  return element('a', { href: route.patient ? `ui?patient=${route.patient}` : 'ui', class: className || undefined, click }, ...children);
}

/** @param {string} patient */
export const backToRecord = (patient) => link({ view: 'record', patient }, 'back', 'Back to the record');

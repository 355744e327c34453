// Shows the items of a record.

import { element, hint, note, paragraph, plainList } from './dom.js';
import { needsOf } from './item.js';
import { date, day, who } from './words.js';

/** @import { Child } from './dom.js' */
/** @import { Item, Kind, Need } from './item.js' */

/** @param {Item} item */
export const nameOf = (item) => item.name && element('p', { class: 'name note', dir: 'auto' }, item.name);

/** @param {Item} item */
export const detailsOf = ({ details }) =>
  details.length > 0 &&
  element(
    'dl',
    { class: 'details' },
    ...details.map(({ label, text }) => element('div', {}, element('dt', {}, `${label}:`), ' ', element('dd', { dir: 'auto' }, text))),
  );

/**
 * Returns all that a need says, with each of its notes once.
 * @param {Need} need
 */
export function wordsOf(need) {
  const notes = new Set(need.flatMap((item) => item.notes));
  return [nameOf(need[0]), detailsOf(need[0]), ...[...notes].map(note)];
}

/** @param {Item} item */
const origins = ({ firstRecorded, added }) => [
  ...(firstRecorded ? [`First recorded: ${date(firstRecorded)}`] : []),
  ...(added ? [`Added on ${day(added.time)} by ${who(added)}`] : []),
];

/**
 * @param {Need} need
 * @param {Child} [action]
 */
export function card(need, action) {
  const stamps = new Set(need.flatMap(origins));
  const added = [...stamps].map((stamp) => element('p', { class: 'hint stamp' }, stamp));
  return element('li', {}, element('div', {}, ...wordsOf(need), hint(need[0].category), ...added), action);
}

/** @type {{kind: Kind, id: string, heading: string, none?: string}[]} */
const SECTIONS = [
  { kind: 'adjustment', id: 'adjustments', heading: 'What staff must do', none: 'No adjustments are recorded.' },
  { kind: 'note', id: 'notes', heading: 'Notes on the record' },
  { kind: 'impairment', id: 'impairments', heading: 'Impairments', none: 'No impairments are recorded.' },
  { kind: 'underlying condition', id: 'underlying', heading: 'Underlying conditions' },
];

/**
 * Shows each kind of need under its heading, with what staff must do first.
 * @param {Item[]} items
 * @param {{onNeed?: (need: Need) => Child, onSection?: (kind: Kind) => Child}} [controls]
 */
export function sections(items, { onNeed, onSection } = {}) {
  return SECTIONS.map(({ kind, id, heading, none }) => {
    const cards = needsOf(items, kind).map((need) => card(need, onNeed?.(need)));
    const body = cards.length > 0 ? plainList('cards', cards) : hint(none);
    return body && element('section', { id }, element('h2', {}, heading), body, onSection?.(kind));
  });
}

/**
 * @param {Item[]} items
 * @param {Child} [action]
 */
export const consentSection = (items, action) =>
  element('section', { id: 'consent' }, element('h2', {}, 'Consent'), ...consentOf(items), action);

/** @param {Item[]} items */
function consentOf(items) {
  const consent = items.find((item) => item.kind === 'consent');
  if (consent) {
    const words = ['Consent is recorded.', consent.category].map((text) => text && paragraph(text));
    return [...words, ...consent.notes.map(note), detailsOf(consent), ...origins(consent).map(hint)];
  }
  const flag = items.find((item) => item.kind === 'patient flag');
  if (flag) return [paragraph('The system that flagged this patient sent no details of consent.'), detailsOf(flag)];
  return [paragraph('No consent is recorded.')];
}

// Shows who changed a record and why, and the record as it stood after each change.

import { consentSection, detailsOf, sections } from './cards.js';
import { readChanges, readPast } from './changes.js';
import { actions, element, forScreenReaders, hint, note, paragraph } from './dom.js';
import { backToRecord, link } from './router.js';
import { printButton, readAt } from './screen-record.js';
import { second, who } from './words.js';

/** @import { Change, Step } from './changes.js' */
/** @import { Item } from './item.js' */
/** @import { PatientRoute, Screen } from './router.js' */

/**
 * @param {PatientRoute} route
 * @returns {Promise<Screen>}
 */
export async function historyScreen({ patient }) {
  const { changes, erased } = await readChanges(patient);
  const entries = changes.map((change) => entry(patient, change));
  return {
    title: 'History of this record',
    patient,
    back: backToRecord(patient),
    content: [
      erased && element('p', { class: 'caution' }, 'An administrator has erased some of this history.'),
      entries.length > 0 && element('ol', { id: 'timeline', role: 'list' }, ...entries),
      entries.length === 0 && !erased && paragraph('Nothing has been recorded for this patient.'),
      readAt(),
    ],
  };
}

/**
 * @param {string} patient
 * @param {Change} change
 */
function entry(patient, change) {
  const when = second(change.time);
  return element(
    'li',
    {},
    element('h2', {}, element('time', { datetime: change.time }, when)),
    hint(`By ${who(change)}`),
    ...change.steps.map((step) => element('div', { class: 'step' }, ...stepText(step))),
    link({ view: 'past', patient, at: change.time }, '', 'See the record at this point', forScreenReaders(`: ${when}`)),
  );
}

/** @param {Step} step */
function stepText(step) {
  if (step.action === 'reviewed') return [paragraph(element('strong', {}, 'Reviewed the record')), note(step.note)];
  const { action, item } = step;
  const name = item.name ?? item.category;
  const what = paragraph(element('strong', {}, headline(action, item)), name && ': ', name && element('bdi', {}, name));
  if (action === 'added') return [what, detailsOf(item), ...item.notes.map(note)];
  return [what, detailsOf(item), !item.endedByMove && hint(`Reason: ${item.reason ?? 'none given'}`), note(item.comment)];
}

/**
 * @param {'added' | 'removed' | 'declined'} action
 * @param {Item} item
 */
function headline(action, { kind, endedByMove }) {
  if (action === 'added') return kind === 'consent' ? 'Recorded consent' : `Added ${kind}`;
  if (endedByMove) return `Moved ${kind}`;
  if (action === 'declined') return 'Recorded as declined';
  return kind === 'consent' ? 'Withdrew consent' : `Removed ${kind}`;
}

/**
 * @param {PatientRoute} route
 * @returns {Promise<Screen>}
 */
export async function pastScreen({ patient, at = '' }) {
  const { items, someWereElsewhere } = await readPast(patient, at);
  const warning = element(
    'div',
    { id: 'past', class: 'caution' },
    paragraph('This is a past state of the record. It may not be what the patient needs now.'),
    someWereElsewhere && paragraph('It leaves out what was then recorded under another NHS number.'),
    link({ view: 'record', patient }, '', 'See the record as it is now'),
  );
  return {
    title: `The record as it stood on ${second(at)}`,
    patient,
    back: link({ view: 'history', patient }, 'back', 'Back to the history'),
    content: [warning, ...sections(items), consentSection(items), actions(printButton('Print this past record'))],
  };
}

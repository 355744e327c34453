// Shows a patient's record as it is now.

import { consentSection, sections } from './cards.js';
import { actions, button, element, forScreenReaders, paragraph } from './dom.js';
import { needsOf } from './item.js';
import { hadConsent, readFlagged, readRecord } from './record.js';
import { link } from './router.js';
import { mayWrite } from './session.js';
import { ASK_THE_PATIENT, panel, summary } from './states.js';
import { count, minute } from './words.js';

/** @import { Kind, Need } from './item.js' */
/** @import { PatientRecord } from './record.js' */
/** @import { PatientRoute, Screen, View } from './router.js' */

export const RECORD_TITLE = 'Reasonable adjustments record';

/** Dates a screen, since it may stay open or be printed. */
export const readAt = () => element('p', { id: 'read-at', class: 'hint' }, `Read on ${minute(Date.now())}. It may have changed since.`);

/**
 * @param {PatientRoute} route
 * @returns {Promise<Screen>}
 */
export async function recordScreen({ patient }) {
  const record = await readRecord(patient);
  const content = record.state === 'active' ? activeRecord(record) : await otherRecord(record);
  return { title: RECORD_TITLE, patient, wide: record.state === 'active', content: [...content, readAt()] };
}

/**
 * Makes a link to a form, for those who may write.
 * @param {PatientRecord} record
 * @param {View} view
 * @param {string} label
 * @param {string} className
 */
const formLink = ({ patient, etag }, view, label, className) => mayWrite() && link({ view, patient, seen: etag }, className, label);

/** @param {string} patient */
const historyLink = (patient) => link({ view: 'history', patient }, '', 'See the history');

/** @param {PatientRecord} record */
function activeRecord(record) {
  const { patient, etag, items, lastReviewed } = record;

  /** @param {Need} need */
  function onNeed([item]) {
    const words = [item.name ?? item.notes[0], ...item.details.map(({ label, text }) => `${label}: ${text}`)];
    const what = forScreenReaders(` ${words.join(', ')}`);
    return mayWrite() && link({ view: 'remove item', patient, seen: etag, item: item.resource.id }, 'remove', 'Remove', what);
  }

  /** @param {Kind} kind */
  function onSection(kind) {
    if (kind === 'adjustment') return formLink(record, 'add adjustment', 'Add an adjustment', 'button primary');
    return kind === 'impairment' && formLink(record, 'add impairment', 'Add an impairment', 'button');
  }

  const counts = `${count(needsOf(items, 'adjustment').length, 'adjustment')} and ${count(needsOf(items, 'impairment').length, 'impairment')}.`;
  const hasConsent = items.some((item) => item.kind === 'consent');
  const review = element(
    'section',
    { id: 'review' },
    element('h2', {}, 'Last review'),
    paragraph(lastReviewed ? `Reviewed on ${minute(lastReviewed)}.` : 'This record has not been reviewed.'),
    formLink(record, 'review', 'Mark as reviewed', 'button'),
  );
  const consent = consentSection(items, !hasConsent && formLink(record, 'consent', 'Record consent', 'button'));
  const more = element(
    'nav',
    { class: 'more', 'aria-label': 'This record' },
    historyLink(patient),
    element('button', { type: 'button', class: 'link', click: () => print() }, 'Print this record'),
    formLink(record, 'decline', 'Record that the patient declines', ''),
    formLink(record, 'remove record', 'Remove the whole record', ''),
  );
  return [
    element('p', { id: 'counts', class: 'lead' }, counts),
    element(
      'div',
      { class: 'columns' },
      element('div', {}, ...sections(items, { onNeed, onSection })),
      element('div', { class: 'side' }, review, consent, more),
    ),
  ];
}

/** @param {PatientRecord} record */
async function otherRecord(record) {
  const { patient, state } = record;
  // Searches under an old number answer for the new one, so its history is read there.
  if (state === 'moved') return summary(record);
  const wasRemoved = state === 'absent' && (await hadConsent(patient));
  const isNew = state === 'absent' && !wasRemoved;
  return [
    ...summary(record),
    wasRemoved && paragraph('An earlier record was removed, and the history says why. A new one starts with consent.'),
    actions(
      formLink(record, 'consent', 'Record consent', state === 'absent' ? 'button primary' : 'button'),
      isNew && formLink(record, 'add adjustment', 'Add an adjustment', 'button'),
      isNew && formLink(record, 'add impairment', 'Add an impairment', 'button'),
    ),
    element(
      'nav',
      { class: 'more', 'aria-label': 'This record' },
      historyLink(patient),
      state === 'absent' && formLink(record, 'decline', 'Record that the patient declines', ''),
    ),
  ];
}

/**
 * Shows only whether there is a record, to someone who may know no more.
 * @param {PatientRoute} route
 * @returns {Promise<Screen>}
 */
export async function flaggedScreen({ patient }) {
  const flagged = await readFlagged([patient]);
  const answer = flagged.has(patient)
    ? panel(
        'flagged',
        'This patient has a record',
        paragraph('You cannot see what it says. Ask the patient, or a colleague who can see it.'),
      )
    : panel('absent', 'No record to show', paragraph(ASK_THE_PATIENT));
  return { title: RECORD_TITLE, patient, content: [answer, readAt()] };
}

/** @param {string} label */
export const printButton = (label) => button(label, () => print());

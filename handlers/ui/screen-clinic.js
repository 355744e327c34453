// Turns a pasted column of NHS numbers into one printable list of who needs what.

import { wordsOf } from './cards.js';
import { MOST_PATIENTS, readClinic, readClinicFlags } from './clinic.js';
import { actions, element, fill, hint, paragraph, plainList } from './dom.js';
import { textField } from './fields.js';
import { form } from './form.js';
import { needsOf } from './item.js';
import { readList, spaced } from './number.js';
import { link } from './router.js';
import { printButton, readAt } from './screen-record.js';
import { session } from './session.js';
import { unread } from './states.js';
import { count } from './words.js';

/** @import { Row } from './clinic.js' */
/** @import { BadNumber } from './number.js' */
/** @import { Screen } from './router.js' */

/** What was last pasted, so that it is still there after a look at one patient. */
let pasted = '';

export function forgetClinic() {
  pasted = '';
}

/** @param {string} text */
function check(text) {
  if (!text) return 'Enter at least one NHS number';
  const { length } = readList(text).numbers;
  return length > MOST_PATIENTS
    ? `Enter up to ${count(MOST_PATIENTS, 'NHS number')}. This list has ${length.toLocaleString('en-GB')}`
    : undefined;
}

/** @returns {Screen} */
export function clinicScreen() {
  const box = element('textarea', { class: 'number', rows: '6', spellcheck: 'false' }, pasted);
  const advice = `Paste a column from a spreadsheet, or type one number on each line. Up to ${count(MOST_PATIENTS, 'patient')}.`;
  const numbers = textField({ id: 'numbers', label: 'NHS numbers', hint: advice, check }, box);
  const result = element('div', { id: 'clinic', tabindex: '-1' });
  const showsNeeds = session()?.level !== 'exists';

  async function submit() {
    pasted = box.value;
    const { numbers: patients, bad } = readList(pasted);
    fill(result);
    try {
      const read = showsNeeds ? readClinic : readClinicFlags;
      fill(result, ...list(patients.length > 0 ? await read(patients) : [], bad, showsNeeds));
    } catch (error) {
      fill(
        result,
        unread('The list could not be read', error, () => asker.requestSubmit()),
      );
    }
    result.focus();
  }

  // A list that no longer matches the box must not be printed.
  box.addEventListener('input', () => fill(result));
  const asker = form({ fields: [numbers], button: 'Show who needs what', submit });
  return { title: 'Clinic list', wide: true, content: [asker, result] };
}

/**
 * @param {Row[]} rows
 * @param {BadNumber[]} bad
 * @param {boolean} showsNeeds
 */
function list(rows, bad, showsNeeds) {
  /** @param {Row['state']} state */
  const those = (state) => rows.filter((row) => row.state === state);
  const active = those('active');
  const unchecked = bad.length + those('unread').length;
  const total = `${count(rows.length - those('unread').length, 'patient')}, of whom ${active.length.toLocaleString('en-GB')} ${active.length === 1 ? 'has' : 'have'} a record.`;
  return [
    element('h2', { id: 'counts' }, total, unchecked > 0 && ` ${unchecked.toLocaleString('en-GB')} more could not be checked.`),
    actions(printButton('Print this list')),
    bad.length > 0 && badNumbers(bad),
    group('unread', 'Could not be read', 'Do not assume that these patients need nothing. Try again.', those('unread')),
    showsNeeds
      ? active.length > 0 && table(active)
      : group('flagged', 'Has a record', 'Ask the patient, or a colleague who can see what it says.', active),
    group('declined', 'Declined a record', 'They may still need adjustments.', those('declined')),
    group('erased', 'Record erased', 'They may still need adjustments.', those('erased')),
    group('absent', showsNeeds ? 'No record' : 'No record to show', 'This does not mean that they need nothing.', those('absent')),
    readAt(),
  ];
}

/** @param {BadNumber[]} bad */
function badNumbers(bad) {
  const lines = bad.map(({ line, text, problem }) => element('li', {}, `Line ${line}, “`, element('bdi', {}, text), `”: ${problem}.`));
  return element(
    'section',
    { id: 'bad', class: 'group unread' },
    element('h3', {}, 'Not checked, because these are not NHS numbers'),
    plainList('', lines),
  );
}

/** @param {Row} row */
function numberOf({ patient, movedTo }) {
  const opener = link({ view: 'record', patient }, 'whole', spaced(patient));
  return [opener, movedTo && element('span', { class: 'moved-to' }, ' moved to ', element('span', { class: 'whole' }, spaced(movedTo)))];
}

/**
 * @param {string} state
 * @param {string} heading
 * @param {string} advice
 * @param {Row[]} rows
 */
function group(state, heading, advice, rows) {
  const numbers = rows.map((row) => element('li', {}, ...numberOf(row)));
  const title = element('h3', {}, `${heading} (${rows.length.toLocaleString('en-GB')})`);
  return rows.length > 0 && element('section', { id: state, class: `group ${state}` }, title, hint(advice), plainList('numbers', numbers));
}

/** @param {Row[]} rows */
function table(rows) {
  const headings = ['NHS number', 'What staff must do', 'Impairments'].map((text) => element('th', { scope: 'col' }, text));
  return element(
    'table',
    { id: 'needs' },
    element('thead', {}, element('tr', {}, ...headings)),
    element('tbody', {}, ...rows.map(tableRow)),
  );
}

/** @param {Row} row */
function tableRow(row) {
  /** @type {(label: string, needs: import('./item.js').Need[]) => HTMLElement} */
  const cell = (label, needs) => {
    const lines = needs.map((need) => element('li', {}, ...wordsOf(need)));
    return element('td', { 'data-label': label }, lines.length > 0 ? plainList('', lines) : paragraph('None recorded'));
  };
  return element(
    'tr',
    {},
    element('th', { scope: 'row' }, ...numberOf(row)),
    cell('What staff must do', [...needsOf(row.items, 'adjustment'), ...needsOf(row.items, 'note')]),
    cell('Impairments', needsOf(row.items, 'impairment')),
  );
}

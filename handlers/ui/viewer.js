// Shows a record. Text goes into the page only as text nodes, never as markup.

import { PatientRecord, Refusal } from './record.js';

const byId = (id) => document.getElementById(id);

const clock = new Intl.DateTimeFormat('en-GB', {
  day: 'numeric', month: 'long', year: 'numeric', hour: '2-digit', minute: '2-digit', second: '2-digit', timeZoneName: 'short',
});
const when = (instant) => clock.format(new Date(instant));
const who = (stamp) => `${stamp.user} at ${stamp.organisation}`;
const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const hint = (text) => text && element('p', { className: 'hint' }, text);
const note = (text) => text && element('p', { className: 'note', dir: 'auto' }, text);

// The role is stated because Safari drops it from a list that has no bullets.
const listOr = (nothing, tag, className, items) =>
  items.length ? element(tag, { className, role: 'list' }, ...items) : hint(nothing);

function card(item) {
  return element('li', {},
    element('strong', { dir: 'auto' }, item.name),
    hint(item.category),
    ...item.notes.map(note),
    hint(item.added && `Added by ${who(item.added)}, ${when(item.added.time)}`));
}

function showItems(record, items, instant) {
  const ofKind = (kind) => items.filter((item) => item.kind === kind);
  const number = record.patient.replace(/\D/g, '').replace(/^(\d{3})(\d{3})/, '$1\u00a0$2\u00a0');
  byId('record-heading').textContent = `Record of ${number}, ${instant ? `as it stood on ${when(instant)}` : 'as it is now'}`;
  byId('past').hidden = !instant;

  const [consent] = ofKind('consent');
  byId('consent').textContent = consent ? `Consent is active${consent.category ? `: ${consent.category}` : ''}.` : 'No consent is active.';
  for (const [id, kind] of [['adjustments', 'adjustment'], ['impairments', 'impairment'], ['underlying', 'underlying condition']]) {
    byId(id).replaceChildren(listOr('None.', 'ul', 'cards', ofKind(kind).map(card)));
  }
  for (const button of byId('timeline').querySelectorAll('button')) {
    button.ariaCurrent = button.value === instant ? 'true' : null;
  }

  byId('status').textContent = `${count(ofKind('adjustment').length, 'adjustment')} and ${count(ofKind('impairment').length, 'impairment')}.`;
  byId('result').hidden = false;
  byId('record-heading').focus();
}

function eventLine({ item, removal }) {
  const verb = item.kind === 'consent' ? ['Recorded', 'Withdrew'] : ['Added', 'Removed'];
  return element('li', {},
    element('p', {}, element('strong', {}, `${verb[Number(removal)]} ${item.kind}`), item.name && `: ${item.name}`),
    removal && hint(`Reason: ${item.reason ?? 'none given'}`),
    removal && note(item.comment));
}

function changeEntry(record, change) {
  return element('li', {},
    element('h3', {}, element('time', { dateTime: change.time }, when(change.time))),
    hint(`By ${who(change)}`),
    element('ul', { role: 'list' }, ...change.events.map(eventLine)),
    element('button', { type: 'button', value: change.time, onclick: () => show(record, change.time) },
      'Show the record at this point', element('span', { className: 'visually-hidden' }, `: ${when(change.time)}`)));
}

function clearProblem() {
  byId('problem').textContent = '';
  for (const id of ['token', 'patient']) {
    byId(id).removeAttribute('aria-invalid');
    byId(id).setAttribute('aria-describedby', `${id}-hint`);
  }
}

function showProblem(message, fieldId) {
  // One patient's record must never stay on show under another's number.
  byId('result').hidden = true;
  byId('status').textContent = '';
  byId('problem').textContent = message;
  const field = byId(fieldId ?? 'patient');
  if (fieldId) {
    field.setAttribute('aria-invalid', 'true');
    field.setAttribute('aria-describedby', `problem ${fieldId}-hint`);
  }
  field.focus();
}

const FIELDS = { 'ACCESS DENIED': 'token', INVALID_NHS_NUMBER: 'patient' };

// Only the latest request may draw, however the answers overtake each other.
let latest;

async function show(record, instant) {
  const request = (latest = Symbol());
  clearProblem();
  byId('status').textContent = 'Loading…';
  try {
    const [items, changes] = await Promise.all([record.itemsAt(instant), instant ? undefined : record.changes()]);
    if (request !== latest) return;
    if (changes) {
      const entries = changes.map((change) => changeEntry(record, change));
      byId('timeline').replaceChildren(listOr('Nothing has been recorded for this patient.', 'ol', 'changes', entries));
    }
    byId('now').onclick = () => show(record);
    showItems(record, items, instant);
  } catch (error) {
    if (request !== latest) return;
    const cause = error instanceof Refusal ? error.message : 'the server could not be reached';
    showProblem(`The record cannot be shown: ${cause}.`, FIELDS[error.code]);
  }
}

byId('lookup').onsubmit = (event) => {
  event.preventDefault();
  latest = undefined;
  clearProblem();
  byId('result').hidden = true;
  const token = byId('token').value.trim().replace(/^Bearer\s+/i, '');
  const patient = byId('patient').value.trim();
  if (!/^[\w.-]+$/.test(token)) showProblem('Enter an access token: three parts, joined by full stops.', 'token');
  else if (!patient) showProblem('Enter an NHS number.', 'patient');
  else show(new PatientRecord(token, patient));
};

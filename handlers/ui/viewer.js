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

/** Shows one need, with the notes of each time that it was recorded. */
function card(items) {
  const [{ name, category }] = items;
  return element('li', {},
    name && element('strong', { dir: 'auto' }, name),
    hint(category),
    ...items.flatMap(({ notes, added }) => [
      ...notes.map(note),
      added && element('p', { className: 'hint stamp' }, `Added by ${who(added)}, ${when(added.time)}`),
    ]));
}

function byNeed(items) {
  return [...new Set(items.map((item) => item.need))].map((need) => items.filter((item) => item.need === need));
}

function consentLine(items) {
  const consent = items.find((item) => item.kind === 'consent');
  if (consent) return `Consent is active${consent.category ? `: ${consent.category}` : ''}.`;
  if (items.some((item) => item.kind === 'patient flag')) return 'The patient is flagged. The system that flagged them sent no details of consent.';
  return 'No consent is active.';
}

function showItems(record, items, instant) {
  const needs = (kind) => byNeed(items.filter((item) => item.kind === kind));
  const number = record.patient.replace(/\D/g, '').replace(/^(\d{3})(\d{3})/, '$1\u00a0$2\u00a0');
  byId('record-heading').replaceChildren(`Record of ${number}`,
    element('span', { className: instant ? '' : 'screen-only' }, instant ? `, as it stood on ${when(instant)}` : ', as it is now'));
  byId('past').hidden = !instant;
  byId('read-at').textContent = `Read on ${when(Date.now())}. The record may have changed since.`;
  // For the foot of each printed page.
  document.documentElement.style.setProperty('--patient', `"NHS number ${number}"`);

  byId('consent').textContent = consentLine(items);
  byId('noted').hidden = !needs('note').length;
  for (const [id, kind] of Object.entries({ notes: 'note', adjustments: 'adjustment', impairments: 'impairment', underlying: 'underlying condition' })) {
    byId(id).replaceChildren(listOr('None.', 'ul', 'cards', needs(kind).map(card)));
  }
  for (const button of byId('timeline').querySelectorAll('button')) {
    button.ariaCurrent = button.value === instant ? 'true' : null;
  }

  byId('status').textContent = `${count(needs('adjustment').length, 'adjustment')} and ${count(needs('impairment').length, 'impairment')}.`;
  byId('result').hidden = false;
  byId('record-heading').focus();
}

function eventLine({ item, removal }) {
  const verb = item.kind === 'consent' ? ['Recorded', 'Withdrew'] : ['Added', 'Removed'];
  return element('li', {},
    element('p', {}, element('strong', {}, `${verb[Number(removal)]} ${item.kind}`), item.name && `: ${item.name}`),
    ...(item.kind === 'note' ? item.notes.map(note) : []),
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

function hideRecord() {
  byId('result').hidden = true;
  document.documentElement.style.removeProperty('--patient');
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
  hideRecord();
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
  hideRecord();
  const token = byId('token').value.trim().replace(/^Bearer\s+/i, '');
  const patient = byId('patient').value.trim();
  if (!/^[\w.-]+$/.test(token)) showProblem('Enter an access token: three parts, joined by full stops.', 'token');
  else if (!patient) showProblem('Enter an NHS number.', 'patient');
  else show(new PatientRecord(token, patient));
};

byId('print').onclick = () => print();

/** Opens the record that a link names: ui#patient=N&token=T. */
function followLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (!link.has('token') && !link.has('patient')) return;
  // The token must not stay in the address bar, to be bookmarked or passed on.
  history.replaceState(null, '', location.pathname + location.search);
  byId('token').value = link.get('token') ?? byId('token').value;
  byId('patient').value = link.get('patient') ?? '';
  byId('lookup').requestSubmit();
}

addEventListener('hashchange', followLink);
followLink();

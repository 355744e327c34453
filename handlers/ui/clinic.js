// Reads the records of a whole clinic, in a few requests.

import { resourcesIn, send, Unreadable } from './api.js';
import { describe } from './item.js';
import { numberIn } from './number.js';
import { readFlagged, standingIn } from './record.js';

/** @import { Item } from './item.js' */
/** @import { Standing } from './record.js' */

export const MOST_PATIENTS = 1000;

/**
 * The state and items of a number that has moved are those of its successor.
 * @typedef {object} Row
 * @property {string} patient
 * @property {Standing['state'] | 'unread'} state
 * @property {string} [movedTo]
 * @property {Item[]} items
 */

/**
 * @param {string[]} patients
 * @returns {Promise<Row[]>}
 */
export async function readClinic(patients) {
  const standings = await readStandings(patients);
  const successors = await readStandings([...standings.values()].flatMap((standing) => standing.movedTo ?? []));
  /** @type {Row[]} */
  const rows = patients.map((patient) => {
    const movedTo = standings.get(patient)?.movedTo;
    const state = (movedTo ? successors.get(movedTo) : standings.get(patient))?.state;
    return { patient, movedTo, state: !state || state === 'moved' ? 'unread' : state, items: [] };
  });

  const active = rows.filter((row) => row.state === 'active');
  const items = await readActiveItems(active.map((row) => row.movedTo ?? row.patient));
  for (const row of active) row.items = items.get(row.movedTo ?? row.patient) ?? [];
  return rows;
}

/**
 * Reads a clinic for someone who may know only whether each patient has a record.
 * @param {string[]} patients
 * @returns {Promise<Row[]>}
 */
export async function readClinicFlags(patients) {
  const flagged = await readFlagged(patients);
  return patients.map((patient) => ({ patient, state: flagged.has(patient) ? 'active' : 'absent', items: [] }));
}

/**
 * Leaves out a patient whose entry failed, so that the rest can still be shown.
 * @param {string[]} patients
 */
async function readStandings(patients) {
  /** @type {Map<string, Standing>} */
  const standings = new Map();
  if (patients.length === 0) return standings;
  const entry = patients.map((patient) => ({ request: { method: 'GET', url: `$state?patient=${patient}` } }));
  const { resource } = await send({ path: '', body: { resourceType: 'Bundle', type: 'batch', entry } });
  for (const [i, patient] of patients.entries()) {
    const answer = resource.entry?.[i];
    if (answer?.response?.status.startsWith('200')) standings.set(patient, standingIn(answer.resource));
  }
  return standings;
}

/**
 * Searches by form, which keeps the numbers out of proxies' logs.
 * @param {string[]} patients
 */
async function readActiveItems(patients) {
  /** @type {Map<string, Item[]>} */
  const items = new Map(patients.map((patient) => [patient, []]));
  if (patients.length === 0) return items;
  const body = new URLSearchParams({ status: 'active', patient: patients.join(',') });
  const answers = await Promise.all(['Flag', 'Condition'].map((type) => send({ path: `${type}/_search`, body })));
  for (const resource of answers.flatMap((answer) => resourcesIn(answer.resource))) {
    const own = items.get(numberIn(resource.subject?.reference ?? ''));
    // To pass over an item would show its patient as needing nothing.
    if (!own) throw new Unreadable('an item could not be matched to its patient');
    own.push(describe(resource));
  }
  return items;
}

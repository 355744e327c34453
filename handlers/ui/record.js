// Reads a patient's record.

import { search, send, Unreadable } from './api.js';
import { parameter } from './fhir.js';
import { describe } from './item.js';

/** @import { Resource } from './fhir.js' */
/** @import { Item } from './item.js' */

const STATES = /** @type {const} */ (['absent', 'active', 'declined', 'erased', 'moved']);

/**
 * @typedef {object} Standing
 * @property {typeof STATES[number]} state
 * @property {string} [movedTo]
 * @property {string} [lastReviewed]
 */

/** @typedef {Standing & {patient: string, etag: string, items: Item[]}} PatientRecord */

/**
 * Reads an answer of $state.
 * @param {Resource | undefined} answer
 * @returns {Standing}
 */
export function standingIn(answer) {
  const state = STATES.find((known) => known === parameter(answer?.parameter, 'state')?.valueCode);
  if (!state) throw new Unreadable('the server did not say whether there is a record');
  return {
    state,
    movedTo: parameter(answer?.parameter, 'movedTo')?.valueIdentifier?.value,
    lastReviewed: parameter(answer?.parameter, 'lastReviewed')?.valueInstant,
  };
}

/** @param {string} patient */
export async function readStanding(patient) {
  const { resource, etag } = await send({ path: `$state?patient=${patient}` });
  return { ...standingIn(resource), etag };
}

/**
 * Returns what is active now, or was at an instant.
 * @param {string} patient
 * @param {string} [instant]
 */
export async function readItems(patient, instant) {
  const resources = await search('$rarecord', { patient, ...(instant && { _at: instant }) });
  return resources.filter((resource) => resource.resourceType !== 'List').map(describe);
}

/**
 * Reads the state before the items. So the ETag is never newer than what is
 * shown, and a change between the two is noticed at the next write.
 * @param {string} patient
 * @returns {Promise<PatientRecord>}
 */
export async function readRecord(patient) {
  const standing = await readStanding(patient);
  if (standing.state !== 'active') return { ...standing, patient, items: [] };
  const items = await readItems(patient);
  if (items.length === 0) throw new Unreadable('it changed while it was being read');
  return { ...standing, patient, items };
}

/**
 * Reports whether a patient has ever had a Consent.
 * @param {string} patient
 */
export const hadConsent = async (patient) => (await search('Consent', { patient })).length > 0;

/**
 * Asks only whether each patient has a record.
 * @param {string[]} patients
 */
export async function readFlagged(patients) {
  const { resource } = await send({ path: '$flagged', body: new URLSearchParams({ patient: patients.join(',') }) });
  const results = resource.parameter ?? [];
  const flagged = new Map(results.map(({ part }) => [parameter(part, 'patient')?.valueString, parameter(part, 'flagged')?.valueBoolean]));
  if (patients.some((patient) => flagged.get(patient) === undefined)) throw new Unreadable('the answer left out a patient');
  return new Set(patients.filter((patient) => flagged.get(patient)));
}

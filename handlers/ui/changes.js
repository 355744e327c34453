// Reads a record's history: what was added, removed and reviewed, and by whom.

import { search } from './api.js';
import { extension } from './fhir.js';
import { describe, stampOf } from './item.js';
import { readItems } from './record.js';

/** @import { Item, Stamp } from './item.js' */

/** @typedef {{action: 'added' | 'removed' | 'declined', item: Item} | {action: 'reviewed', note?: string}} Step */
/** @typedef {Stamp & {steps: Step[]}} Change */

/** Marks the Consent that holds the dissent of a patient who had none. */
const DECLINED_POLICY = 'urn:raflag:policy:declined';

/**
 * Returns the changes, newest first. Steps that were made together are one change.
 * @param {string} patient
 * @returns {Promise<{changes: Change[], erased: boolean}>}
 */
export async function readChanges(patient) {
  const [items, reviews] = await Promise.all([readEveryItem(patient), search('$review', { patient })]);

  /** @type {Map<string, Change>} */
  const changes = new Map();
  /** @type {(stamp: Stamp | undefined, step: Step) => void} */
  const add = (stamp, step) => {
    if (!stamp) return;
    const key = JSON.stringify(stamp);
    changes.set(key, { ...stamp, steps: [...(changes.get(key)?.steps ?? []), step] });
  };
  for (const item of items.filter(({ erased }) => !erased)) {
    const wasNeverGiven = item.resource.policy?.some(({ uri }) => uri === DECLINED_POLICY);
    if (!wasNeverGiven) add(item.added, { action: 'added', item });
    add(item.removed, { action: wasNeverGiven ? 'declined' : 'removed', item });
  }
  for (const review of reviews) add(stampOf(review), { action: 'reviewed', note: extension(review, 'urn:raflag:event-note')?.valueString });

  return {
    changes: [...changes.values()].sort((a, b) => b.time.localeCompare(a.time)),
    erased: items.some((item) => item.erased),
  };
}

/**
 * Returns what was active at an instant. A move keeps each item's own dates, so
 * some that are dated earlier may not have been under this number then.
 * @param {string} patient
 * @param {string} instant
 */
export async function readPast(patient, instant) {
  const [items, every] = await Promise.all([readItems(patient, instant), readEveryItem(patient)]);
  /** @param {Stamp | undefined} stamp */
  const hadHappened = (stamp) => stamp !== undefined && Date.parse(stamp.time) <= Date.parse(instant);
  const shown = new Set(items.flatMap(({ resource, need }) => [resource.id, need]));
  const missing = every.filter(({ resource, need }) => !shown.has(resource.id) && !shown.has(need));
  return { items, someWereElsewhere: missing.some(({ added, removed, erased }) => !erased && hadHappened(added) && !hadHappened(removed)) };
}

/**
 * Returns all that the record has ever held. A search for a patient's Conditions
 * gives only impairments, so underlying conditions are found by their Lists.
 * @param {string} patient
 */
async function readEveryItem(patient) {
  const paths = ['UnderlyingConditions', 'Consent', 'Flag', 'Condition'];
  const [lists = [], ...found] = await Promise.all(paths.map((path) => search(path, { patient })));
  const underlying = await Promise.all(lists.map((list) => search('Condition', { _list: list.id ?? '' })));
  return [...found, ...underlying].flat().map(describe);
}

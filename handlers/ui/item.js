// Puts a Consent, Flag or Condition in plain terms.

import { REASONS } from './codes.js';
import { detailsOf } from './details.js';
import { BESPOKE, extension, extensionURL, idIn, OTHER_IMPAIRMENT, REQUIRES_ADJUSTMENTS, wording } from './fhir.js';

/** @import { Detail } from './details.js' */
/** @import { Extension, Resource } from './fhir.js' */

/** @typedef {'adjustment' | 'impairment' | 'underlying condition' | 'note' | 'consent' | 'patient flag'} Kind */
/** @typedef {{time: string, user: string, organisation: string}} Stamp */

/**
 * @typedef {object} Item
 * @property {Resource} resource
 * @property {Kind} kind
 * @property {string} need is the same for items that differ only in their notes
 * @property {boolean} erased
 * @property {string} [name]
 * @property {string} [category] of an adjustment, or who gave a consent
 * @property {string[]} notes
 * @property {Detail[]} details
 * @property {string} [firstRecorded] by the system that it came from
 * @property {Stamp} [added]
 * @property {Stamp} [removed]
 * @property {boolean} endedByMove is no removal: the need lives on under another number
 * @property {string} [reason] for its removal
 * @property {string} [comment] on its removal
 */

/**
 * A need is one or more items that say the same, each with its own notes.
 * @typedef {[Item, ...Item[]]} Need
 */

// What the R4 API stores for a note on the whole record, and for its patient Flag.
const RECORD_NOTE = { system: 'urn:raflag:code', code: 'record-note' };
const PATIENT_FLAG_POLICY = 'urn:raflag:policy:patient-flags';

/**
 * @param {Resource} resource
 * @returns {Item}
 */
export function describe(resource) {
  /** @param {string} name */
  const own = (name) => extension(resource, extensionURL(name));
  const kind = kindOf(resource);
  const erased = isStub(resource);
  const details = erased ? [] : detailsOf(resource);
  const reason = own('RemovalReason');
  const why = (extension(reason, 'removalReason') ?? reason)?.valueCodeableConcept;
  const creation = linked(resource, extension(own('Provenance'), 'created'));
  const ending = linked(resource, extension(own('Provenance'), 'updated'));
  const notes = [
    resource.code?.text,
    resource.note?.[0]?.text,
    own('AdjustmentNotes')?.valueAnnotation?.text,
    extension(own('BestInterestSummary'), 'createSummary')?.valueAnnotation?.text,
  ].flatMap((text) => text ?? []);
  const name = erased ? 'Erased' : nameOf(resource, kind, notes);
  return {
    resource,
    kind,
    need: needOf(resource, kind, details),
    erased,
    name,
    category: kind === 'note' ? undefined : wording((own('AdjustmentCategory') ?? own('ProxyRole'))?.valueCodeableConcept),
    notes: notes.filter((text) => text !== name),
    details,
    firstRecorded: firstRecorded(resource),
    added: creation && stampOf(creation),
    removed: ending && stampOf(ending),
    endedByMove: extension(ending, 'urn:raflag:ended-by') !== undefined,
    reason: REASONS.find(({ value }) => value === why?.coding?.[0]?.code)?.label ?? wording(why),
    comment: extension(reason, 'supportingComment')?.valueString ?? loneComment(resource),
  };
}

/**
 * Returns the needs of one kind, oldest first.
 * @param {Item[]} items
 * @param {Kind} kind
 */
export function needsOf(items, kind) {
  const ofKind = items.filter((item) => item.kind === kind);
  ofKind.sort((a, b) => (a.added?.time ?? '').localeCompare(b.added?.time ?? ''));
  /** @type {Map<string, Need>} */
  const needs = new Map();
  for (const item of ofKind) {
    const earlier = needs.get(item.need);
    needs.set(item.need, earlier ? [...earlier, item] : [item]);
  }
  return [...needs.values()];
}

/**
 * Reports whether a resource is all that an erasure left. The label alone is not
 * enough, since a client can put it on a real need.
 * @param {Resource} resource
 */
function isStub({ meta, category, policy }) {
  const isRedacted = meta?.security?.some((label) => label.code === 'REDACTED') ?? false;
  return isRedacted && !category && !policy;
}

/**
 * @param {Resource} resource
 * @returns {Kind}
 */
function kindOf(resource) {
  if (resource.code?.coding?.some(({ system, code }) => system === RECORD_NOTE.system && code === RECORD_NOTE.code)) return 'note';
  if (resource.policy?.some(({ uri }) => uri === PATIENT_FLAG_POLICY)) return 'patient flag';
  if (resource.meta?.tag?.some((tag) => tag.system === 'urn:raflag:list')) return 'underlying condition';
  if (resource.resourceType === 'Consent') return 'consent';
  return resource.resourceType === 'Flag' ? 'adjustment' : 'impairment';
}

/**
 * @param {Resource} resource
 * @param {Kind} kind
 * @param {string[]} notes
 */
function nameOf(resource, kind, notes) {
  if (kind === 'note' || resource.resourceType === 'Consent') return undefined;
  const name = wording(resource.code) ?? 'Not named';
  // The code of a bespoke adjustment, or of "other", says nothing, so its own words lead.
  const isVague = isOther(resource) || name === REQUIRES_ADJUSTMENTS.display;
  return isVague ? (notes[0] ?? name) : name;
}

/** @param {Resource} resource */
const isOther = ({ resourceType, code }) => resourceType === 'Condition' && code?.coding?.[0]?.code === OTHER_IMPAIRMENT;

/**
 * A bespoke adjustment, the impairment "other" and an uncoded item mean what
 * their notes say, so each is a need of its own. Any other difference between
 * two items, even one that is not shown, also keeps them apart.
 * @param {Resource} resource
 * @param {Kind} kind
 * @param {Detail[]} details
 */
function needOf(resource, kind, details) {
  const code = resource.code?.coding?.[0]?.code;
  const category = extension(resource, extensionURL('AdjustmentCategory'))?.valueCodeableConcept;
  if (!code || isOther(resource) || category?.coding?.[0]?.code === BESPOKE) return `${resource.resourceType}/${resource.id}`;
  const contained = resource.contained?.filter((c) => c.resourceType !== 'Provenance') ?? [];
  return JSON.stringify([kind, resource.code, category, details.map((detail) => detail.source), contained]);
}

/**
 * Returns the comment of a removal that had no reason. One that comes before the
 * links to the server's Provenance was sent by the item's creator, not its remover.
 * @param {Resource} resource
 */
function loneComment({ extension: all = [] }) {
  const links = all.findLastIndex((e) => e.url === extensionURL('Provenance'));
  return all.slice(links + 1).findLast((e) => e.url === 'urn:raflag:removal-comment')?.valueString;
}

/**
 * Follows a link to a contained Provenance.
 * @param {Resource} resource
 * @param {Extension | undefined} link
 */
const linked = (resource, link) => resource.contained?.find((c) => `#${c.id}` === link?.valueReference?.reference);

/**
 * Returns the earliest date that came with an item from another system. An
 * imported date with no time is kept beside the Provenance's instant.
 * @param {Resource} resource
 */
function firstRecorded(resource) {
  const links = resource.extension?.filter((e) => e.url === 'urn:raflag:sent-provenance') ?? [];
  const sent = links.flatMap((link) => linked(resource, link) ?? []);
  const [earliest] = sent.sort((a, b) => Date.parse(a.recorded ?? '') - Date.parse(b.recorded ?? ''));
  return extension(earliest, 'urn:raflag:recorded-date')?.valueDate ?? earliest?.recorded;
}

/**
 * @param {Resource} provenance
 * @returns {Stamp}
 */
export function stampOf({ recorded = '', agent }) {
  return {
    time: recorded,
    user: idIn(agent?.[0]?.whoReference) ?? 'an unknown user',
    organisation: idIn(agent?.[0]?.onBehalfOfReference) ?? 'an unknown organisation',
  };
}

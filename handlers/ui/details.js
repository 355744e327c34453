// Puts into words what else a resource says: the R4 elements that are kept in
// extensions, such as severity and body site, and whatever its sender added.

import { extensionURL } from './fhir.js';
import { capitalised, date } from './words.js';

/** @import { Coding, Concept, Extension, Reference, Resource } from './fhir.js' */
/** @typedef {{label: string, text: string, source: unknown}} Detail */

const KEPT = 'http://hl7.org/fhir/4.0/StructureDefinition/extension-';

/** The extensions that have a place of their own on the page. */
const SHOWN_ELSEWHERE = [
  ...['AdjustmentCategory', 'AdjustmentNotes', 'BestInterestSummary', 'Provenance', 'ProxyRole', 'RemovalReason'].map(extensionURL),
  'urn:raflag:removal-comment',
  'urn:raflag:sent-provenance',
];

/** @type {Record<string, string>} */
const LABELS = {
  asserter: 'Stated by',
  author: 'Written by',
  period: 'Applies',
  recordedDate: 'First recorded',
  recorder: 'Recorded by',
  verificationStatus: 'Verification',
};

/**
 * @param {Resource} resource
 * @returns {Detail[]}
 */
export function detailsOf(resource) {
  const own = (resource.extension ?? []).filter((e) => !SHOWN_ELSEWHERE.includes(e.url));
  const nested = [...objectsIn(resource)].filter(isKept).filter((e) => !own.includes(e));
  const otherCodes = resource.code?.coding?.slice(1) ?? [];
  const narrative = resource.text?.status === 'additional' ? [resource.text.div] : [];
  return [
    ...[...own, ...nested].map((e) => ({ label: labelOf(e.url), text: extensionText(e, resource), source: e })),
    ...otherCodes.map((coding) => ({ label: 'Also coded as', text: codingText(coding), source: coding })),
    ...(resource.meta?.security ?? []).map((coding) => ({ label: 'Security label', text: codingText(coding), source: coding })),
    ...narrative.map((div) => ({ label: 'More', text: withoutTags(div), source: div })),
  ];
}

/**
 * @param {unknown} value
 * @returns {Generator<object>}
 */
function* objectsIn(value) {
  if (typeof value !== 'object' || value === null) return;
  yield value;
  for (const child of Object.values(value)) yield* objectsIn(child);
}

/**
 * @param {object} value
 * @returns {value is Extension}
 */
const isKept = (value) => 'url' in value && String(value.url).startsWith(KEPT);

/**
 * Makes a label from the end of an extension's address: "Body site" from
 * "extension-Condition.bodySite".
 * @param {string} url
 */
function labelOf(url) {
  const last = url.replace(KEPT, '').split(/[/:]/).pop() ?? url;
  const name = last.replace(/^(Flag\.|Condition\.|Extension-)/, '');
  if (Object.hasOwn(LABELS, name)) return String(LABELS[name]);
  const words = name.replace(/([a-z])([A-Z])/g, '$1 $2').replace(/[.-]/g, ' ');
  return capitalised(words.toLowerCase());
}

/**
 * @param {Extension} extension
 * @param {Resource} resource that holds it
 * @returns {string}
 */
function extensionText(extension, resource) {
  const [name, value] = Object.entries(extension).find(([key]) => key.startsWith('value')) ?? [];
  switch (name) {
    case undefined:
      return (extension.extension ?? []).map((part) => `${labelOf(part.url)}: ${extensionText(part, resource)}`).join('; ');
    case 'valueCodeableConcept':
      return conceptText(/** @type {Concept} */ (value));
    case 'valueCoding':
      return codingText(/** @type {Coding} */ (value));
    case 'valueReference':
      return referenceText(/** @type {Reference} */ (value), resource);
    case 'valueDate':
    case 'valueDateTime':
    case 'valueInstant':
      return date(String(value));
    case 'valuePeriod':
      return periodText(/** @type {{start?: string, end?: string}} */ (value));
    case 'valueRange':
      return rangeText(/** @type {{low?: Quantity, high?: Quantity}} */ (value));
    case 'valueAge':
    case 'valueQuantity':
      return quantityText(/** @type {Quantity} */ (value));
    default:
      return allText(value);
  }
}

/** @param {Coding} coding */
const codingText = (coding) => coding.display ?? `code ${coding.code ?? 'not given'}`;

/** @param {Concept} concept */
const conceptText = ({ coding = [], text }) => [...new Set([...coding.map(codingText), text])].filter(Boolean).join('; ');

/**
 * @param {Reference} target
 * @param {Resource} resource
 */
function referenceText(target, resource) {
  const contained = resource.contained?.find((c) => `#${c.id}` === target.reference);
  return target.display ?? allText(contained ?? target);
}

/** @param {{start?: string, end?: string}} period */
const periodText = ({ start, end }) => [start && `from ${date(start)}`, end && `until ${date(end)}`].filter(Boolean).join(' ');

/** @typedef {{comparator?: string, value?: unknown, unit?: string, code?: string}} Quantity */

/** @param {Quantity} quantity */
const quantityText = ({ comparator, value, unit, code }) => [comparator, allText(value), unit ?? code].filter(Boolean).join(' ');

/** @param {{low?: Quantity, high?: Quantity}} range */
const rangeText = ({ low, high }) => [low && `from ${quantityText(low)}`, high && `up to ${quantityText(high)}`].filter(Boolean).join(' ');

/** The members of a data type that mean nothing to a reader. */
const TECHNICAL = ['id', 'meta', 'resourceType', 'system', 'url', 'use'];

/**
 * Returns every word in a value of a type that has no wording of its own.
 * @param {unknown} value
 * @returns {string}
 */
function allText(value) {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (typeof value !== 'object' || value === null) return String(value ?? '');
  const members = Object.entries(value).filter(([key]) => !TECHNICAL.includes(key));
  return members.map(([, member]) => allText(member)).join(' ');
}

/** @type {Record<string, string>} */
const ENTITIES = { amp: '&', apos: "'", gt: '>', lt: '<', quot: '"' };

/**
 * Returns the words of a narrative. The page's policy forbids parsing markup.
 * @param {string} xhtml
 */
function withoutTags(xhtml) {
  /** @type {(whole: string, name: string) => string} */
  const character = (whole, name) =>
    name.startsWith('#') ? String.fromCodePoint(Number(name.slice(1).replace('x', '0x'))) : (ENTITIES[name] ?? whole);
  const text = xhtml.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');
  return text.trim().replace(/&(amp|apos|gt|lt|quot|#\d+|#x[\da-fA-F]+);/g, character);
}

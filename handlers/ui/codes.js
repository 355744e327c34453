// The codes that staff choose from.

import { Refusal } from './api.js';
import { codeSystem } from './fhir.js';

/** @import { Concept } from './fhir.js' */
/** @import { Kind } from './item.js' */

/** @typedef {{code: string, display: string}} Code */
/** @typedef {Code & {category: Code}} Adjustment */
/** @typedef {{adjustments: Adjustment[], impairments: Code[], bespoke: Code}} Codes */

/** @returns {Promise<Codes>} */
export async function readCodes() {
  const response = await fetch('ui/codes.json');
  if (!response.ok) throw new Refusal(response.status);
  return response.json();
}

/**
 * Returns the adjustments that hold every word typed, the likeliest first.
 * @param {Adjustment[]} adjustments
 * @param {string} typed
 */
export function matching(adjustments, typed) {
  const words = typed.toLowerCase().split(/\s+/).filter(Boolean);
  if (words.length === 0) return [];
  /** @param {Adjustment} adjustment */
  const rank = ({ display }) => {
    const own = display.toLowerCase().split(/[^\p{L}\p{N}]+/u);
    return words.filter((word) => own.some((other) => other.startsWith(word))).length;
  };
  return adjustments
    .filter(({ display, code }) => words.every((word) => display.toLowerCase().includes(word) || code === word))
    .sort((a, b) => rank(b) - rank(a) || a.display.length - b.display.length);
}

export const BEST_INTEREST = '002';

/** Who can give consent, by their codes. */
export const CONSENTERS = [
  { value: '001', label: 'Given by the patient' },
  { value: BEST_INTEREST, label: 'Decided in the patient’s best interests', hint: 'Under the Mental Capacity Act 2005' },
  { value: '003', label: 'Given by an attorney for health and welfare, or a court-appointed deputy' },
  { value: '004', label: 'Given by someone with parental responsibility' },
];

/** The reasons for removing something, by their codes. */
export const REASONS = [
  { value: 'DoesntApply', label: 'It no longer applies' },
  { value: 'Error', label: 'It was recorded by mistake' },
  { value: 'PatientDissent', label: 'The patient does not want it recorded' },
  { value: 'ProxyDissent', label: 'The patient’s legal representative does not want it recorded' },
  { value: 'BestInterest', label: 'Removing it is in the patient’s best interests' },
];

const OF_ADJUSTMENT = { system: 'RemovalReasonIndividualAdjustment', noun: 'reasonable adjustment', refused: 'sharing' };
const OF_RECORD = { system: 'RemovalReasonEntireRecord', noun: 'Reasonable Adjustment flag', refused: 'creation' };
const REASON_SYSTEMS = {
  adjustment: OF_ADJUSTMENT,
  note: OF_ADJUSTMENT,
  impairment: { system: 'RemovalReasonIndividualImpairment', noun: 'impairment', refused: 'sharing' },
  'underlying condition': { system: 'RemovalReasonUnderlyingCondition', noun: 'underlying condition', refused: 'sharing' },
  consent: OF_RECORD,
  'patient flag': OF_RECORD,
};

/**
 * Codes a reason. Each kind of item has a code system of its own, and the
 * profile demands that system's display.
 * @param {Kind} kind
 * @param {string} code
 * @returns {Concept}
 */
export function reasonConcept(kind, code) {
  const { system, noun, refused } = REASON_SYSTEMS[kind];
  const display = {
    DoesntApply: `The ${noun} no longer applies to the patient`,
    Error: `The ${noun} was created in error`,
    PatientDissent: `The patient has dissented to the ${refused} of the ${noun}`,
    ProxyDissent: `The Legal Proxy has dissented to the ${refused} of the ${noun}`,
    BestInterest: `A best interest decision was taken to remove the ${noun}`,
  }[code];
  return { coding: [{ system: codeSystem(system), code, display }] };
}

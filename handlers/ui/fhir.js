// The parts of FHIR STU3 that the page reads and writes.

/** @typedef {{system?: string, code?: string, display?: string}} Coding */
/** @typedef {{coding?: Coding[], text?: string}} Concept */
/** @typedef {{reference?: string, display?: string, identifier?: {value?: string}}} Reference */

/**
 * @typedef {object} Extension
 * @property {string} url
 * @property {Extension[]} [extension]
 * @property {string} [valueString]
 * @property {string} [valueDate]
 * @property {Concept} [valueCodeableConcept]
 * @property {Reference} [valueReference]
 * @property {{text?: string}} [valueAnnotation]
 */

/**
 * @typedef {object} Parameter
 * @property {string} name
 * @property {Parameter[]} [part]
 * @property {string} [valueString]
 * @property {string} [valueCode]
 * @property {string} [valueInstant]
 * @property {boolean} [valueBoolean]
 * @property {{value?: string}} [valueIdentifier]
 * @property {Concept} [valueCodeableConcept]
 */

/**
 * @typedef {object} Entry
 * @property {Resource} [resource]
 * @property {{method: string, url: string, ifMatch?: string}} [request]
 * @property {{status: string}} [response]
 */

/**
 * A resource of any of the types that the page meets.
 * @typedef {object} Resource
 * @property {string} resourceType
 * @property {string} [id]
 * @property {{versionId?: string, lastUpdated?: string, profile?: string[], tag?: Coding[], security?: Coding[]}} [meta]
 * @property {{status: string, div: string}} [text]
 * @property {Resource[]} [contained]
 * @property {Extension[]} [extension]
 * @property {string} [status]
 * @property {string} [clinicalStatus]
 * @property {Concept | Concept[]} [category]
 * @property {Concept} [code]
 * @property {Reference} [subject]
 * @property {Reference} [patient]
 * @property {{text?: string}[]} [note]
 * @property {{uri?: string}[]} [policy]
 * @property {Coding[]} [purpose]
 * @property {string} [recorded]
 * @property {{whoReference?: Reference, onBehalfOfReference?: Reference}[]} [agent]
 * @property {Parameter[]} [parameter]
 * @property {string} [type]
 * @property {Entry[]} [entry]
 * @property {{relation: string}[]} [link]
 * @property {{diagnostics?: string, details?: Concept}[]} [issue]
 */

export const SNOMED = 'http://snomed.info/sct';

/** @param {string} name */
export const codeSystem = (name) => `https://fhir.nhs.uk/STU3/CodeSystem/RARecord-${name}-1`;

/** @param {string} name */
export const extensionURL = (name) => `https://fhir.nhs.uk/STU3/StructureDefinition/Extension-RARecord-${name}-1`;

/** The category of an adjustment, and the impairment, whose meaning is all in its note. */
export const BESPOKE = '011';
export const OTHER_IMPAIRMENT = '10';

/** The code of a bespoke adjustment. */
export const REQUIRES_ADJUSTMENTS = {
  code: '1108111000000107',
  display: 'Requires reasonable adjustments for health and care access (Equality Act 2010)',
};

/**
 * @param {{extension?: Extension[]} | undefined} parent
 * @param {string} url
 */
export const extension = (parent, url) => parent?.extension?.find((e) => e.url === url);

/**
 * @param {Parameter[] | undefined} parameters
 * @param {string} name
 */
export const parameter = (parameters, name) => parameters?.find((p) => p.name === name);

/** @param {Concept | undefined} concept */
export const wording = (concept) => concept?.coding?.[0]?.display ?? concept?.text ?? concept?.coding?.[0]?.code;

/**
 * Returns the last part of a reference: a user or an organisation.
 * @param {Reference | undefined} target
 */
export function idIn(target) {
  const id = target?.reference?.split('/').pop();
  return id === undefined ? target?.identifier?.value : decodeURIComponent(id);
}

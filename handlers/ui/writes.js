// Makes the request for each change that staff can make. The server alone
// decides whether it is allowed.

import { reasonConcept } from './codes.js';
import { codeSystem, extensionURL, SNOMED } from './fhir.js';

/** @import { Request } from './api.js' */
/** @import { Adjustment, Code } from './codes.js' */
/** @import { Concept, Extension, Parameter, Resource } from './fhir.js' */
/** @import { Need } from './item.js' */
/** @import { PatientRecord } from './record.js' */

/** Shows that a Consent was recorded on this page, under the organisation's own policy. */
const POLICY = 'urn:raflag:policy:staff-page';

/** @type {(system: string, code: Code) => Concept} */
const concept = (system, { code, display }) => ({ coding: [{ system, code, display }] });

const RECORD_CATEGORY = concept(codeSystem('FlagCategory'), { code: 'NRAF', display: 'National Reasonable Adjustments Flag' });

/** @param {string} name */
const claiming = (name) => ({ profile: [`https://fhir.nhs.uk/STU3/StructureDefinition/${name}-1`] });

/** @param {string} patient */
const referenceTo = (patient) => ({ reference: `https://demographics.spineservices.nhs.uk/STU3/Patient/${patient}` });

/**
 * The server stores the resource only if the record is still as it was seen, and
 * does not already say the same.
 * @param {string} etag
 * @param {Resource} body
 * @returns {Request}
 */
const add = (etag, body) => ({ path: `${body.resourceType}/$add`, headers: { 'If-Match': etag }, body });

/**
 * @param {PatientRecord} record
 * @param {Adjustment} adjustment
 * @param {string} note
 * @returns {Request}
 */
export function addAdjustment({ patient, etag }, adjustment, note) {
  const category = concept(codeSystem('AdjustmentCategory'), adjustment.category);
  /** @type {Extension[]} */
  const extension = [{ url: extensionURL('AdjustmentCategory'), valueCodeableConcept: category }];
  if (note) extension.push({ url: extensionURL('AdjustmentNotes'), valueAnnotation: { text: note } });
  return add(etag, {
    resourceType: 'Flag',
    meta: claiming('RARecord-Flag'),
    extension,
    status: 'active',
    category: RECORD_CATEGORY,
    code: concept(SNOMED, adjustment),
    subject: referenceTo(patient),
  });
}

/**
 * @param {PatientRecord} record
 * @param {Code} impairment
 * @param {string} note
 * @returns {Request}
 */
export function addImpairment({ patient, etag }, impairment, note) {
  return add(etag, {
    resourceType: 'Condition',
    meta: claiming('CareConnect-RARecord-Condition'),
    clinicalStatus: 'active',
    category: [concept('https://fhir.hl7.org.uk/STU3/CodeSystem/CareConnect-ConditionCategory-1', { code: 'issue', display: 'Issue' })],
    code: concept(codeSystem('ConditionCode'), impairment),
    subject: referenceTo(patient),
    note: note ? [{ text: note }] : undefined,
  });
}

/**
 * @param {PatientRecord} record
 * @param {{value: string, label: string}} consenter
 * @param {string} summary of a best interest decision
 * @returns {Request}
 */
export function recordConsent({ patient, etag }, consenter, summary) {
  const role = { coding: [{ system: codeSystem('ProxyRole'), code: consenter.value }], text: consenter.label };
  /** @type {Extension[]} */
  const extension = [{ url: extensionURL('ProxyRole'), valueCodeableConcept: role }];
  if (summary) {
    extension.push({ url: extensionURL('BestInterestSummary'), extension: [{ url: 'createSummary', valueAnnotation: { text: summary } }] });
  }
  const purpose = { code: 'RACONSENT', display: 'Reasonable Adjustments - Consent to record Reasonable Adjustments' };
  return add(etag, {
    resourceType: 'Consent',
    meta: claiming('RARecord-Consent'),
    extension,
    status: 'active',
    category: [RECORD_CATEGORY],
    patient: referenceTo(patient),
    policy: [{ uri: POLICY }],
    purpose: [{ system: codeSystem('ConsentPurpose'), ...purpose }],
  });
}

/**
 * Removes all the items of a need in one transaction, each against the version shown.
 * @param {Need} need
 * @param {string} reason
 * @param {string} comment
 * @returns {Request}
 */
export function removeNeed(need, reason, comment) {
  const valueCodeableConcept = reasonConcept(need[0].kind, reason);
  const parts = [
    { url: 'removalReason', valueCodeableConcept },
    { url: 'supportingComment', valueString: comment },
  ];
  const removal = { url: extensionURL('RemovalReason'), ...(comment ? { extension: parts } : { valueCodeableConcept }) };
  const entry = need.map(({ resource }) => ({
    resource: {
      ...resource,
      [resource.resourceType === 'Condition' ? 'clinicalStatus' : 'status']: 'inactive',
      extension: [...(resource.extension ?? []), removal],
    },
    request: { method: 'PUT', url: `${resource.resourceType}/${resource.id}`, ifMatch: `W/"${resource.meta?.versionId}"` },
  }));
  return { path: '', body: { resourceType: 'Bundle', type: 'transaction', entry } };
}

/**
 * Leaves out the empty values, which FHIR forbids.
 * @param {Record<string, string>} values
 * @returns {Parameter[]}
 */
const strings = (values) => Object.entries(values).flatMap(([name, valueString]) => (valueString ? { name, valueString } : []));

/**
 * @param {string} patient
 * @param {string} reason
 * @param {string} comment
 * @returns {Request}
 */
export function removeRecord(patient, reason, comment) {
  const part = strings({ nhsNumber: patient, supportingComment: comment });
  part.push({ name: 'removalReason', valueCodeableConcept: reasonConcept('consent', reason) });
  return { path: '$removerarecord', body: { resourceType: 'Parameters', parameter: [{ name: 'removeRARecord', part }] } };
}

/**
 * @param {string} patient
 * @param {string} reason
 * @returns {Request}
 */
export function decline(patient, reason) {
  return { path: '$decline', body: { resourceType: 'Parameters', parameter: strings({ patient, reason }) } };
}

/**
 * @param {string} patient
 * @param {string} etag of the record that was reviewed
 * @param {string} note
 * @returns {Request}
 */
export function review(patient, etag, note) {
  return { path: '$review', headers: { 'If-Match': etag }, body: { resourceType: 'Parameters', parameter: strings({ patient, note }) } };
}

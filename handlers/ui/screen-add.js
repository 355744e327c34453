// The forms that add an adjustment or an impairment.

import { changeScreen } from './change-form.js';
import { readCodes } from './codes.js';
import { OTHER_IMPAIRMENT, REQUIRES_ADJUSTMENTS } from './fhir.js';
import { noteField, radioField, required } from './fields.js';
import { picker, UNLISTED } from './picker.js';
import { addAdjustment, addImpairment } from './writes.js';

/** @import { PatientRoute } from './router.js' */

/** @param {PatientRoute} route */
export async function addAdjustmentScreen(route) {
  const codes = await readCodes();
  const listed = codes.adjustments.length > 0 ? picker(codes.adjustments) : undefined;
  const isBespoke = () => !listed || listed.value() === UNLISTED.value;
  const words = noteField({
    id: 'note',
    label: 'What must staff do?',
    hint: listed ? 'Optional for an adjustment from the list. Add anything that would help a colleague.' : 'Describe one adjustment.',
    check: (text) => (isBespoke() && !text ? 'Describe what staff must do' : undefined),
  });
  const bespoke = { ...REQUIRES_ADJUSTMENTS, category: codes.bespoke };
  return changeScreen(route, {
    title: 'Add an adjustment',
    fields: [...(listed?.fields ?? []), words],
    button: 'Add adjustment for',
    request: (record) => addAdjustment(record, listed?.chosen() ?? bespoke, words.value()),
    done: 'Adjustment added for',
    subject: () => listed?.chosen()?.display ?? words.value(),
  });
}

/** @param {PatientRoute} route */
export async function addImpairmentScreen(route) {
  const { impairments } = await readCodes();
  const kind = radioField(
    { id: 'impairment', label: 'What is affected?', check: required('Select what is affected') },
    impairments.map(({ code, display }) => ({ value: code, label: display })),
  );
  const chosen = () => impairments.find(({ code }) => code === kind.value());
  const words = noteField({
    id: 'note',
    label: 'Details',
    hint: 'Optional, unless you select “Other”.',
    check: (text) => (kind.value() === OTHER_IMPAIRMENT && !text ? 'Describe the impairment' : undefined),
  });
  return changeScreen(route, {
    title: 'Add an impairment',
    fields: [kind, words],
    button: 'Add impairment for',
    request(record) {
      const impairment = chosen();
      return impairment && addImpairment(record, impairment, words.value());
    },
    done: 'Impairment added for',
    subject: () => (kind.value() === OTHER_IMPAIRMENT ? words.value() : chosen()?.display),
  });
}

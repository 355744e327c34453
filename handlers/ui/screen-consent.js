// The forms that record consent, and that the patient declines.

import { changeScreen } from './change-form.js';
import { BEST_INTEREST, CONSENTERS } from './codes.js';
import { paragraph } from './dom.js';
import { noteField, radioField, required } from './fields.js';
import { allThatGoes } from './screen-remove.js';
import { decline, recordConsent } from './writes.js';

/** @import { PatientRoute } from './router.js' */

/** @param {PatientRoute} route */
export function consentScreen(route) {
  const giver = radioField(
    { id: 'consenter', label: 'How was consent given?', check: required('Select how consent was given') },
    CONSENTERS,
  );
  const chosen = () => CONSENTERS.find(({ value }) => value === giver.value());
  const decision = noteField({
    id: 'summary',
    label: 'Summary of the best interests decision (optional)',
    hint: 'Say who took part, and why.',
  });
  decision.node.hidden = true;
  giver.node.addEventListener('change', () => {
    decision.node.hidden = giver.value() !== BEST_INTEREST;
  });
  return changeScreen(route, {
    title: 'Record consent',
    intro: ({ state }) => [
      paragraph('Consent lets staff record the patient’s adjustments and impairments, and share them with those who care for the patient.'),
      state === 'declined' && paragraph('A record was declined before. Go on only if that decision has changed.'),
    ],
    fields: [giver, decision],
    button: 'Record consent for',
    // A consent lifts a dissent, so it must never follow one that nobody has seen.
    alwaysCheck: true,
    request(record) {
      const consenter = chosen();
      return consenter && recordConsent(record, consenter, decision.node.hidden ? '' : decision.value());
    },
    done: 'Consent recorded for',
    subject: () => chosen()?.label,
  });
}

/** @param {PatientRoute} route */
export function declineScreen(route) {
  const reason = noteField({ id: 'reason', label: 'What did the patient say? (optional)' });
  return changeScreen(route, {
    title: 'Record that the patient declines',
    intro: (record) => [paragraph('Nothing can then be added, by anyone, until the patient gives consent.'), ...allThatGoes(record)],
    introShowsRecord: true,
    fields: [reason],
    button: 'Record as declined for',
    destructive: true,
    request: () => decline(route.patient, reason.value()),
    done: 'Recorded as declined for',
  });
}

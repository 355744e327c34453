// The form that marks a record as checked and still right.

import { changeScreen } from './change-form.js';
import { paragraph } from './dom.js';
import { noteField } from './fields.js';
import { summary } from './states.js';
import { review } from './writes.js';

/** @import { PatientRoute } from './router.js' */

/** @param {PatientRoute} route */
export function reviewScreen(route) {
  const words = noteField({ id: 'note', label: 'Note on this review (optional)' });
  return changeScreen(route, {
    title: 'Mark the record as reviewed',
    intro: (record) => [paragraph('Check with the patient that all of this is still right.'), ...summary(record)],
    introShowsRecord: true,
    fields: [words],
    button: 'Mark as reviewed for',
    request: ({ etag }) => review(route.patient, etag, words.value()),
    done: 'Review recorded for',
  });
}

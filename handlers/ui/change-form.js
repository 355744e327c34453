// The screen of a form that changes a record. Whatever goes wrong, what was
// typed stays in the form.

import { causeOf, Refusal } from './api.js';
import { consentSection } from './cards.js';
import { element, fill, note, paragraph } from './dom.js';
import { form, message } from './form.js';
import { spaced } from './number.js';
import { readRecord } from './record.js';
import { announce, backToRecord, link, replaceRoute, show } from './router.js';
import { Saver } from './save.js';
import { summary, unread } from './states.js';

/** @import { Request } from './api.js' */
/** @import { Child } from './dom.js' */
/** @import { Field } from './fields.js' */
/** @import { PatientRecord } from './record.js' */
/** @import { PatientRoute, Screen } from './router.js' */

/**
 * @typedef {object} Change
 * @property {string} title
 * @property {(record: PatientRecord) => Child[]} [intro] is drawn again if the record changes
 * @property {boolean} [introShowsRecord]
 * @property {Field[]} fields
 * @property {string} button is followed by the patient's number
 * @property {boolean} [destructive]
 * @property {boolean} [alwaysCheck] for changes by others, even when a write is repeated
 * @property {(record: PatientRecord) => Request | undefined} request is undefined if nothing is left to do
 * @property {string} done is followed by the patient's number
 * @property {() => string | undefined} [subject] says what was changed
 */

/**
 * @param {PatientRoute} route
 * @param {Change} change
 * @returns {Promise<Screen>}
 */
export async function changeScreen({ patient, seen }, change) {
  const number = spaced(patient);
  const saver = new Saver();
  let record = await readRecord(patient);
  let etag = seen ?? record.etag;
  const intro = element('div', { id: 'intro' }, ...(change.intro?.(record) ?? []));

  /** @param {HTMLElement} said */
  function finish(said) {
    // The form leaves the browser's history, so that Back cannot send it again.
    replaceRoute({ view: 'record', patient });
    return show(said);
  }

  async function showAfresh() {
    record = await readRecord(patient);
    etag = record.etag;
    fill(intro, ...(change.intro?.(record) ?? []));
    const words = saver.mayHaveSaved
      ? 'Your earlier try may have been saved. Check the record before you try again.'
      : 'Your change has not been saved. Check the record as it is now. If your change is still right, save it again: what you typed is still here.';
    const now = change.introShowsRecord ? [] : [...summary(record), record.state === 'active' && consentSection(record.items)];
    const heading = saver.mayHaveSaved ? 'This record has changed' : 'Someone else has changed this record';
    return message('warning', heading, paragraph(words), ...now);
  }

  async function submit() {
    const request = change.request(record);
    if (!request) return finish(message('warning', `Nothing was changed for ${number}`, paragraph('That is no longer on the record.')));
    const outcome = await saver.save(request, { patient, etag }, change);
    const isDone = outcome.result === 'saved' || outcome.result === 'known';
    const said = await messageFor(outcome);
    // By now the person may have signed out, or opened another patient.
    if (!intro.isConnected) return;
    if (isDone) await finish(said);
    else announce(said);
  }

  /** @param {import('./save.js').Outcome} outcome */
  async function messageFor(outcome) {
    switch (outcome.result) {
      case 'saved':
        return message('success', `${change.done} ${number}`, note(change.subject?.()));
      case 'known':
        return message('success', `This was already recorded for ${number}`, note(change.subject?.()));
      case 'changed':
        return showAfresh().catch((error) => message('error', NOT_SAVED, unread('The record could not be read', error, submit)));
      case 'unanswered':
        return message(
          'error',
          'Your change may not have been saved',
          paragraph(`No answer came: ${causeOf(outcome.error)}.`),
          paragraph('Try again. It will not be saved twice.'),
        );
      default:
        return message('error', NOT_SAVED, paragraph(refusalText(outcome.error)));
    }
  }

  const cancel = link({ view: 'record', patient }, '', 'Cancel');
  return {
    title: change.title,
    patient,
    back: backToRecord(patient),
    content: [intro, form({ ...change, button: `${change.button} ${number}`, cancel, submit })],
  };
}

const NOT_SAVED = 'Your change has not been saved';

/** @param {unknown} error */
function refusalText(error) {
  if (error instanceof Refusal && error.code === 'NO_PATIENT_CONSENT')
    return 'Nothing can be added to this record until consent is recorded.';
  return `The cause: ${causeOf(error)}.`;
}

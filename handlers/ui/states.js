// Shows why there is no record to show. Each case has its own words, sign and
// colour, because a reader who mistakes one for another may miss a need.

import { causeOf } from './api.js';
import { sections } from './cards.js';
import { button, element, paragraph } from './dom.js';
import { spaced } from './number.js';
import { link, show } from './router.js';

/** @import { Child } from './dom.js' */
/** @import { PatientRecord } from './record.js' */

const SIGNS = { absent: '–', declined: '×', erased: '∅', moved: '→', unread: '!', flagged: 'i' };

/**
 * @param {keyof typeof SIGNS} state
 * @param {string} heading
 * @param {Child[]} content
 */
export function panel(state, heading, ...content) {
  const sign = element('span', { class: 'sign', 'aria-hidden': 'true' }, SIGNS[state]);
  return element('section', { id: 'state', class: `panel ${state}` }, sign, element('div', {}, element('h2', {}, heading), ...content));
}

export const ASK_THE_PATIENT = 'This does not mean that they need nothing. Ask the patient what would help.';

/**
 * Shows a record as it stands, with no controls.
 * @param {PatientRecord} record
 * @returns {Child[]}
 */
export function summary({ state, movedTo = '', items }) {
  switch (state) {
    case 'active':
      return sections(items);
    case 'absent':
      return [panel(state, 'No record', paragraph('Nothing is recorded here for this patient.'), paragraph(ASK_THE_PATIENT))];
    case 'declined':
      return [
        panel(
          state,
          'A record has been declined',
          paragraph('The patient, or someone acting for them, does not want a record kept. Nothing can be added until consent is given.'),
          paragraph('They may still need adjustments. Ask them what would help today.'),
        ),
      ];
    case 'erased':
      return [
        panel(
          state,
          'This record has been erased',
          paragraph('An administrator erased what it held. Nothing can be added until consent is given.'),
          paragraph(ASK_THE_PATIENT),
        ),
      ];
    case 'moved':
      return [
        panel(
          state,
          'This record has moved to another NHS number',
          paragraph('The patient’s NHS number is now ', element('strong', {}, spaced(movedTo)), '.'),
          link({ view: 'record', patient: movedTo }, 'button primary', `Open the record of ${spaced(movedTo)}`),
        ),
      ];
  }
}

/**
 * @param {string} heading
 * @param {unknown} error
 * @param {() => void} [retry]
 */
export function unread(heading, error, retry = () => void show()) {
  return panel(
    'unread',
    heading,
    paragraph('Do not assume that no adjustments are needed.'),
    paragraph(`The cause: ${causeOf(error)}.`),
    button('Try again', retry),
  );
}

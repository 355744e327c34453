// Asks which patient to open.

import { element } from './dom.js';
import { textField } from './fields.js';
import { form } from './form.js';
import { digitsOf, numberProblem } from './number.js';
import { go } from './router.js';

/** @import { Screen } from './router.js' */

/** @param {string} text */
function check(text) {
  if (!text) return 'Enter an NHS number';
  const problem = numberProblem(text);
  return problem && `Check the NHS number: ${problem}`;
}

/**
 * @param {string} [wrong] what a link gave in place of an NHS number
 * @returns {Screen}
 */
export function findScreen(wrong) {
  const input = element('input', { class: 'number', inputmode: 'numeric', spellcheck: 'false', value: wrong });
  const number = textField({ id: 'patient', label: 'NHS number', hint: '10 digits, such as 999\u00a0000\u00a00018', check }, input);
  const submit = () => go({ view: 'record', patient: digitsOf(number.value()) });
  if (wrong !== undefined) number.validate();
  return { title: 'Find a patient', focus: input, content: [form({ fields: [number], button: 'Open record', submit })] };
}

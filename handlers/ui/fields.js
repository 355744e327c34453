// The fields of a form, after NHS.UK's patterns: a label, a hint, and an error
// between them and the control.

import { element, fill, forScreenReaders } from './dom.js';

/**
 * @typedef {object} Field
 * @property {HTMLElement} node
 * @property {() => string} value
 * @property {() => string | undefined} validate shows what is wrong, and returns it
 * @property {() => void} focus
 */

/**
 * @typedef {object} Question
 * @property {string} id
 * @property {string} label
 * @property {string} [hint]
 * @property {(value: string) => string | undefined} [check] says what is wrong
 */

/** @typedef {{value: string, label: string, hint?: string}} Option */

/**
 * Makes a check that only wants an answer.
 * @param {string} message
 * @returns {(value: string) => string | undefined}
 */
export const required = (message) => (value) => (value ? undefined : message);

/**
 * Makes what all fields share.
 * @param {Question} question
 * @param {() => string} value
 */
function frame({ id, hint, check }, value) {
  const node = element('div', { class: 'field' });
  const error = element('p', { id: `${id}-error`, class: 'field-error' });
  function validate() {
    const problem = check?.(value());
    node.classList.toggle('invalid', problem !== undefined);
    fill(error, problem && forScreenReaders('Error: '), problem);
    return problem;
  }
  return {
    node,
    validate,
    guidance: [hint && element('p', { id: `${id}-hint`, class: 'hint' }, hint), error],
    describedBy: hint ? `${id}-hint ${id}-error` : `${id}-error`,
  };
}

/**
 * @param {Question} question
 * @param {HTMLInputElement | HTMLTextAreaElement} control
 * @returns {Field}
 */
export function textField(question, control) {
  const value = () => control.value.trim();
  const { node, validate, guidance, describedBy } = frame(question, value);
  control.id = question.id;
  // A shared computer must not offer one patient's details for another.
  control.autocomplete = 'off';
  control.setAttribute('aria-describedby', describedBy);
  fill(node, element('label', { for: question.id }, question.label), ...guidance, control);
  return {
    node,
    value,
    focus: () => control.focus(),
    validate() {
      const problem = validate();
      control.setAttribute('aria-invalid', String(problem !== undefined));
      return problem;
    },
  };
}

/** @param {Question} question */
export const noteField = (question) => textField(question, element('textarea', { rows: '4', dir: 'auto' }));

/**
 * @param {Question} question
 * @param {Option[]} options
 * @returns {Field & {offer: (options: Option[]) => void}}
 */
export function radioField(question, options) {
  const list = element('div', {});
  const radios = () => [...list.querySelectorAll('input')];
  const checked = () => radios().find((radio) => radio.checked);
  const value = () => checked()?.value ?? '';
  const { node, validate, guidance, describedBy } = frame(question, value);

  /** @param {Option[]} offered */
  function offer(offered) {
    const chosen = value();
    fill(list, ...offered.map((option, i) => radio(question.id, i, option, option.value === chosen)));
  }

  offer(options);
  fill(node, element('fieldset', { 'aria-describedby': describedBy }, element('legend', {}, question.label), ...guidance, list));
  return { node, value, validate, offer, focus: () => (checked() ?? radios()[0])?.focus() };
}

/**
 * @param {string} name
 * @param {number} index
 * @param {Option} option
 * @param {boolean} checked
 */
function radio(name, index, { value, label, hint }, checked) {
  const id = `${name}-${index}`;
  return element(
    'div',
    { class: 'radio' },
    element('input', { type: 'radio', id, name, value, checked, 'aria-describedby': hint && `${id}-hint` }),
    element('label', { for: id }, label),
    hint && element('p', { id: `${id}-hint`, class: 'hint' }, hint),
  );
}

// A form, and the messages that it puts at the top of the page.

import { actions, element, plainList } from './dom.js';
import { announce } from './router.js';

/** @import { Child } from './dom.js' */
/** @import { Field } from './fields.js' */

/**
 * @param {'error' | 'warning' | 'success'} kind
 * @param {string} heading
 * @param {Child[]} content
 */
export function message(kind, heading, ...content) {
  const attributes = { class: `message ${kind}`, role: 'alert', tabindex: '-1', 'aria-labelledby': 'message-heading' };
  return element('div', attributes, element('h2', { id: 'message-heading' }, heading), ...content);
}

/**
 * @param {Field} field
 * @param {string} problem
 */
function linkTo(field, problem) {
  /** @param {Event} event */
  function click(event) {
    event.preventDefault();
    field.focus();
    field.node.scrollIntoView({ block: 'nearest' });
  }
  return element('li', {}, element('a', { href: '#main', click }, problem));
}

/**
 * Makes a form that checks its fields, sums up their errors, and is not sent
 * again while it is being sent.
 * @param {object} form
 * @param {Field[]} form.fields
 * @param {string} form.button
 * @param {boolean} [form.destructive]
 * @param {Child} [form.cancel]
 * @param {() => void | Promise<void>} form.submit
 */
export function form({ fields, button, destructive, cancel, submit }) {
  const sender = element('button', { class: destructive ? 'destructive' : 'primary' }, button);
  const progress = element('span', { role: 'status', class: 'hint' });
  const node = element('form', { novalidate: true, submit: send }, ...fields.map((field) => field.node), actions(sender, cancel, progress));

  /** @param {boolean} busy */
  function setBusy(busy) {
    // The button is not disabled, since it would then lose the focus.
    sender.setAttribute('aria-disabled', String(busy));
    progress.textContent = busy ? 'Please wait…' : '';
  }

  /** @param {Event} event */
  async function send(event) {
    event.preventDefault();
    if (sender.getAttribute('aria-disabled') === 'true') return;
    const problems = fields.flatMap((field) => {
      const problem = field.validate();
      return problem ? linkTo(field, problem) : [];
    });
    announce(problems.length > 0 ? message('error', 'There is a problem', plainList('', problems)) : undefined);
    if (problems.length > 0) return;
    setBusy(true);
    try {
      await submit();
    } finally {
      setBusy(false);
    }
  }
  return node;
}

// Lets staff find a listed adjustment by a few of its letters. The matches are
// ordinary radio buttons, which every browser and screen reader handles well.

import { matching } from './codes.js';
import { element } from './dom.js';
import { radioField, required, textField } from './fields.js';
import { count } from './words.js';

/** @import { Adjustment } from './codes.js' */
/** @import { Field } from './fields.js' */

const MOST_SHOWN = 8;

export const UNLISTED = { value: 'unlisted', label: 'Something else', hint: 'Describe it below, in your own words' };

/** @param {Adjustment} adjustment */
const keyOf = ({ code, category }) => `${code} ${category.code}`;

/**
 * @param {Adjustment[]} adjustments
 * @returns {{fields: Field[], value: () => string, chosen: () => Adjustment | undefined}}
 */
export function picker(adjustments) {
  const check = required('Select an adjustment, or select “Something else”');
  const choice = radioField({ id: 'adjustment', label: 'Which adjustment?', check }, [UNLISTED]);
  const chosen = () => adjustments.find((adjustment) => keyOf(adjustment) === choice.value());
  const status = element('p', { id: 'matches', class: 'hint', role: 'status' });

  function input() {
    const found = matching(adjustments, search.value());
    const shown = found.slice(0, MOST_SHOWN);
    choice.offer([...shown.map((a) => ({ value: keyOf(a), label: a.display, hint: a.category.display })), UNLISTED]);
    status.textContent = search.value() && matchesText(found.length);
  }

  /** @param {Event} event */
  function keydown(event) {
    // Enter in a search box means "show me", and must not save the form.
    if (!(event instanceof KeyboardEvent) || event.key !== 'Enter') return;
    event.preventDefault();
    choice.focus();
  }

  const question = { id: 'search', label: 'Search the list of adjustments', hint: 'Type a few letters, such as “sign” or “large print”' };
  const search = textField(question, element('input', { type: 'search', spellcheck: 'false', input, keydown }));
  search.node.append(status);
  return { fields: [search, choice], value: choice.value, chosen };
}

/** @param {number} found */
function matchesText(found) {
  if (found === 0) return 'Nothing matches. Try other words, or select “Something else”.';
  if (found > MOST_SHOWN) return `Showing ${MOST_SHOWN} of ${count(found, 'adjustment')}. Type more to narrow the list.`;
  return `${count(found, 'adjustment')} found.`;
}

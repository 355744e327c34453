// The forms that remove one need, or the whole record.

import { card } from './cards.js';
import { changeScreen } from './change-form.js';
import { REASONS } from './codes.js';
import { element, paragraph, plainList } from './dom.js';
import { noteField, radioField, required } from './fields.js';
import { needsOf } from './item.js';
import { summary } from './states.js';
import { removeNeed, removeRecord } from './writes.js';

/** @import { PatientRecord } from './record.js' */
/** @import { PatientRoute } from './router.js' */

function reasonFields() {
  return {
    reason: radioField({ id: 'reason', label: 'Why is it being removed?', check: required('Select why it is being removed') }, REASONS),
    comment: noteField({ id: 'comment', label: 'Comment (optional)' }),
  };
}

/** @param {PatientRoute} route */
export function removeItemScreen(route) {
  const { reason, comment } = reasonFields();
  /** @type {string | undefined} */
  let name;

  /** @param {PatientRecord} record */
  function needIn({ items }) {
    const item = items.find(({ resource }) => resource.id === route.item);
    return item && needsOf(items, item.kind).find((need) => need.includes(item));
  }

  return changeScreen(route, {
    title: 'Remove this from the record',
    intro(record) {
      const need = needIn(record);
      name = need?.[0].name ?? need?.[0].notes[0];
      if (!need) return [paragraph('This has been removed already.')];
      return [plainList('cards', [card(need)]), paragraph('It will stay in the record’s history.')];
    },
    fields: [reason, comment],
    button: 'Remove it for',
    destructive: true,
    request(record) {
      const need = needIn(record);
      return need && removeNeed(need, reason.value(), comment.value());
    },
    done: 'Removed from the record of',
    subject: () => name,
  });
}

/**
 * Shows what removing a whole record would take away.
 * @param {PatientRecord} record
 */
export function allThatGoes(record) {
  const warning = 'Everything below will be removed, and will stay only in the record’s history.';
  return [record.state === 'active' && element('p', { class: 'caution' }, warning), ...summary(record)];
}

/** @param {PatientRoute} route */
export function removeRecordScreen(route) {
  const { reason, comment } = reasonFields();
  return changeScreen(route, {
    title: 'Remove the whole record',
    intro: allThatGoes,
    introShowsRecord: true,
    fields: [reason, comment],
    button: 'Remove the record of',
    destructive: true,
    request: ({ state }) => (state === 'active' ? removeRecord(route.patient, reason.value(), comment.value()) : undefined),
    done: 'Record removed for',
  });
}

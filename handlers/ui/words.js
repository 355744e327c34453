// Puts times and counts into words. Times are the UK's, whatever the computer's zone.

const timeZone = 'Europe/London';
const DAY = new Intl.DateTimeFormat('en-GB', { timeZone, dateStyle: 'long' });
const MONTH = new Intl.DateTimeFormat('en-GB', { timeZone, month: 'long', year: 'numeric' });
const MINUTE = new Intl.DateTimeFormat('en-GB', { timeZone, hour: '2-digit', minute: '2-digit', timeZoneName: 'short' });
const SECOND = new Intl.DateTimeFormat('en-GB', { timeZone, timeStyle: 'long' });

/** @param {string | number} instant */
export const day = (instant) => DAY.format(new Date(instant));

/** @param {string | number} instant */
export const minute = (instant) => `${day(instant)} at ${MINUTE.format(new Date(instant))}`;

/** @param {string} instant */
export const second = (instant) => `${day(instant)} at ${SECOND.format(new Date(instant))}`;

/**
 * Words a FHIR date, which can be a year, a month, a day or an instant, and
 * claims no more precision than it has.
 * @param {string} text
 */
export function date(text) {
  if (text.length === 'yyyy'.length || Number.isNaN(Date.parse(text))) return text;
  if (text.length === 'yyyy-mm'.length) return MONTH.format(new Date(text));
  return text.includes('T') ? minute(text) : day(text);
}

/**
 * @param {number} n
 * @param {string} noun
 */
export const count = (n, noun) => `${n.toLocaleString('en-GB')} ${noun}${n === 1 ? '' : 's'}`;

/** @param {{user: string, organisation: string}} stamp */
export const who = (stamp) => `${stamp.user} at ${stamp.organisation}`;

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

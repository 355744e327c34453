// Knows who is using the page, and keeps a token for them. They have either
// signed in, which gives short tokens in return for a cookie, or brought a token.
// The level only decides what the page offers: the server enforces it.

/** @typedef {'exists' | 'read' | 'write'} Level */
/** @typedef {'signed out' | 'no level' | 'no sign-in' | 'ended' | 'left' | 'unreachable' | 'still signed in'} Absence */

/**
 * @typedef {object} Session
 * @property {string} token
 * @property {Level} level
 * @property {SignIn} [signIn] is absent for a token that was brought
 */

/**
 * Its times are in milliseconds, by this computer's clock.
 * @typedef {object} SignIn
 * @property {string} user
 * @property {string} name
 * @property {number} renewed
 * @property {number} tokenEnds
 * @property {number} ends when the sign-in will end, if nothing more is done
 */

/** @typedef {{access_token: string, expires_in: number, level: Level, name?: string, user: string, idle_seconds: number}} Grant */

/** How long before its end a token is replaced, so that it cannot run out on the way. */
const TOKEN_MARGIN = 20_000;
const PATIENCE = 30_000;

/** @type {Session | undefined} */
let current;
/** @type {Absence} */
let absence = 'signed out';

/** Tells of each 'change' of who is using the page. */
export const sessionEvents = new EventTarget();

export const session = () => current;

/** Says why nobody is using the page. */
export const whyAbsent = () => absence;

export const mayWrite = () => current?.level === 'write';

/** @param {Absence} why */
export function end(why) {
  current = undefined;
  absence = why;
  sessionEvents.dispatchEvent(new Event('change'));
}

/** @param {Session} next */
function begin(next) {
  current = next;
  sessionEvents.dispatchEvent(new Event('change'));
}

/** @param {string} token */
export const useToken = (token) => begin({ token, level: levelOf(token) });

/**
 * Guesses a brought token's level from its scopes. When in doubt the page tries
 * to read, so that the server can say what is wrong.
 * @param {string} token
 * @returns {Level}
 */
function levelOf(token) {
  let scope = '';
  try {
    const claims = token.split('.')[1] ?? '';
    scope = JSON.parse(atob(claims.replaceAll('-', '+').replaceAll('_', '/'))).scope;
  } catch {
    return 'read';
  }
  if (/(user\/\*|\/Flag)\.(write|\*|cr?uds?)(\s|$)/.test(scope)) return 'write';
  return scope === 'user/Flag.exists' ? 'exists' : 'read';
}

/**
 * Asks the server for the sign-in that the cookie stands for.
 * @param {string} query
 * @returns {Promise<Grant | Absence>}
 */
async function ask(query) {
  /** @type {Record<number, Absence>} */
  const refusals = { 401: 'signed out', 403: 'no level', 404: 'no sign-in', 405: 'no sign-in' };
  try {
    const response = await fetch(`ui/token${query}`, { method: 'POST', signal: AbortSignal.timeout(PATIENCE) });
    return response.ok ? await response.json() : (refusals[response.status] ?? 'unreachable');
  } catch {
    return 'unreachable';
  }
}

/**
 * @param {Grant} grant
 * @param {number} now when it was asked for, since the computer may have slept before it came
 * @returns {Session}
 */
function sessionOf({ access_token: token, expires_in: lifetime, idle_seconds: idle, level, name, user }, now) {
  return { token, level, signIn: { user, name: name || user, renewed: now, tokenEnds: now + lifetime * 1000, ends: now + idle * 1000 } };
}

/** Takes up the browser's sign-in, if it has one. */
export async function resume() {
  const now = Date.now();
  const answer = await ask('');
  if (current) return; // a link brought a token meanwhile
  if (typeof answer === 'string') end(answer);
  else begin(sessionOf(answer, now));
}

/**
 * Asks whether the sign-in still stands, and ends the session if not. Activity
 * also gets a new token, and puts off the sign-in's end.
 * @param {{activity: boolean}} options
 */
export async function refresh({ activity }) {
  const asked = current;
  if (!asked?.signIn) return;
  const now = Date.now();
  const answer = await ask(activity ? '' : '?idle=true');
  if (current !== asked || answer === 'unreachable') return;
  // Someone else may have signed in, in another tab of this browser.
  if (typeof answer === 'string' || answer.user !== asked.signIn.user) return end('ended');
  // Answers can overtake each other, and an older one must not bring the end nearer.
  const ends = Math.max(asked.signIn.ends, now + answer.idle_seconds * 1000);
  if (activity) Object.assign(asked, sessionOf(answer, now));
  asked.signIn.ends = ends;
}

/** Returns a token that is good for a request. */
export async function bearer() {
  const stale = () => current?.signIn !== undefined && Date.now() > current.signIn.tokenEnds - TOKEN_MARGIN;
  if (stale()) await refresh({ activity: true });
  if (!current || stale()) throw new Error('the sign-in could not be renewed');
  return current.token;
}

/** Clears the page at once, and then ends the sign-in on the server. */
export async function signOut() {
  end('left');
  const response = await fetch('ui/signout', { method: 'POST', keepalive: true }).catch(() => undefined);
  if (!response?.ok) end('still signed in');
}

// Watches a sign-in: keeps it going while someone works, warns before it ends,
// and ends the session once it has.

import { byId } from './dom.js';
import { end, refresh, session, sessionEvents } from './session.js';

const CHECK_EVERY = 10_000;
const RENEW_AFTER = 30_000;
const WARNING = 120_000;

const IDLE = {
  text: 'To protect patients’ records, you will be signed out within 2 minutes. Anything that you have not saved will be lost.',
  button: 'Stay signed in',
};
const FINAL = { text: 'Your sign-in could not be extended. Save your work now, and then sign in again.', button: 'Continue' };

const timeLeft = () => (session()?.signIn?.ends ?? Infinity) - Date.now();

export function watchSignIn() {
  const dialog = /** @type {HTMLDialogElement} */ (byId('idle'));
  /**
   * The last warning that was given of this end.
   * @type {typeof IDLE | undefined}
   */
  let given;

  /** @param {typeof given} warning or none, to withdraw the last */
  function warn(warning) {
    given = warning;
    byId('idle-text').textContent = warning?.text ?? '';
    byId('stay').textContent = warning?.button ?? '';
    // It is opened afresh, so that a screen reader says the new words.
    dialog.close();
    if (warning) dialog.showModal();
  }

  // This goes by the page's own clock, so that it clears even with no network.
  function judge() {
    if (timeLeft() <= 0) end('ended');
    else if (timeLeft() > WARNING) warn(undefined);
    else if (!given) warn(IDLE);
  }

  async function check() {
    judge();
    await refresh({ activity: false });
    judge();
  }

  // Typing a long note sends no request, but it is not idleness.
  function noteActivity() {
    const signIn = session()?.signIn;
    if (!signIn || dialog.open || Date.now() < signIn.renewed + RENEW_AFTER) return;
    signIn.renewed = Date.now();
    void refresh({ activity: true });
  }

  async function stay() {
    if (given === FINAL) return dialog.close();
    await refresh({ activity: true });
    // No activity takes a sign-in past its longest life.
    warn(timeLeft() > WARNING ? undefined : FINAL);
  }

  setInterval(check, CHECK_EVERY);
  // Timers stop while a tab is hidden or a computer sleeps.
  document.addEventListener('visibilitychange', check);
  for (const kind of ['keydown', 'pointerdown', 'wheel']) addEventListener(kind, noteActivity, { passive: true });
  byId('stay').addEventListener('click', stay);
  dialog.addEventListener('cancel', stay);
  sessionEvents.addEventListener('change', () => warn(undefined));
}

// What the page shows while nobody is using it: a way in, or why there is none.

import { button, element, paragraph } from './dom.js';
import { textField } from './fields.js';
import { form } from './form.js';
import { resume, signOut, useToken } from './session.js';

/** @import { Route, Screen } from './router.js' */
/** @import { Absence } from './session.js' */

/**
 * @param {Absence} why
 * @param {Route} route to come back to
 * @returns {Screen}
 */
export function accessScreen(why, { patient }) {
  // The next person at this computer must not be led to the last one's patient.
  const back = patient && why === 'signed out' ? `/ui?${new URLSearchParams({ patient })}` : '/ui';
  const signIn = element('a', { class: 'button primary', href: `ui/signin?${new URLSearchParams({ return: back })}` }, 'Sign in');
  switch (why) {
    case 'no sign-in':
      return tokenScreen();
    case 'signed out':
      return { title: 'Sign in', content: [paragraph('Use your work account to see the adjustments that patients need.'), signIn] };
    case 'left':
      return { title: 'You have signed out', content: [paragraph('On a shared computer, sign out of your work account too.'), signIn] };
    case 'ended':
      return { title: 'You have been signed out', content: [paragraph('The page was cleared to protect patients’ records.'), signIn] };
    case 'still signed in':
      return {
        title: 'You may still be signed in',
        content: [paragraph('Signing out did not go through. Try again, or close the browser.'), button('Sign out', signOut)],
      };
    case 'no level':
      return {
        title: 'You do not have access',
        content: [
          paragraph('You are signed in, but your account may not see reasonable adjustments. Ask your manager or your IT service desk.'),
          button('Sign out', signOut),
        ],
      };
    case 'unreachable':
      return {
        title: 'The service is not available',
        content: [paragraph('No record can be read. Do not assume that no adjustments are needed.'), button('Try again', resume)],
      };
  }
}

/** @param {string} text */
const withoutBearer = (text) => text.replace(/^Bearer\s+/i, '');

/** @param {string} text */
const check = (text) => (/^[\w.-]+$/.test(withoutBearer(text)) ? undefined : 'Enter an access token: three parts, joined by full stops');

/** @returns {Screen} */
function tokenScreen() {
  const input = element('input', { type: 'password', spellcheck: 'false' });
  const token = textField({ id: 'token', label: 'Access token', hint: 'Run “raflag token” to make one. It is not saved.', check }, input);
  const submit = () => useToken(withoutBearer(token.value()));
  return {
    title: 'Enter an access token',
    focus: input,
    content: [paragraph('Signing in has not been set up on this server.'), form({ fields: [token], button: 'Continue', submit })],
  };
}

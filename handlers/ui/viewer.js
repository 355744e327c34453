// Starts the page: follows the link that opened it, and keeps the header in step
// with who is using it.

import { byId, element, fill } from './dom.js';
import { watchSignIn } from './idle.js';
import { digitsOf } from './number.js';
import { link, replaceRoute, show, startRouter } from './router.js';
import { forgetClinic } from './screen-clinic.js';
import { screenFor } from './screens.js';
import { end, resume, session, sessionEvents, signOut, useToken, whyAbsent } from './session.js';

/**
 * Takes the patient from a launch link, ui?patient=N, and the patient and token
 * from ui#patient=N&token=T. Neither stays in the address bar, to be bookmarked
 * or passed on.
 */
function takeLink() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  const named = [...new URLSearchParams(location.search).getAll('patient'), ...fragment.getAll('patient')];
  const token = fragment.get('token');
  // A link that names two patients opens neither: together they are no NHS number.
  const patient = [...new Set(named.map(digitsOf))].join(', ');
  if (named.length > 0) replaceRoute({ view: 'record', patient });
  else if (token !== null) replaceRoute({ view: 'find' });
  return token;
}

function showSession() {
  const current = session();
  byId('menu').hidden = !current;
  byId('account').hidden = !current;
  const click = current?.signIn ? signOut : () => end('no sign-in');
  const leave = element('button', { type: 'button', class: 'link', click }, current?.signIn ? 'Sign out' : 'Change token');
  fill(byId('account'), current?.signIn && element('bdi', {}, current.signIn.name), leave);
  // The next person at this computer must not find the last one's patients.
  forgetClinic();
  if (!current && ['left', 'ended'].includes(whyAbsent())) replaceRoute({ view: 'find' });
  void show();
}

startRouter(screenFor);
watchSignIn();
fill(byId('menu'), link({ view: 'find' }, '', 'Find a patient'), link({ view: 'clinic' }, '', 'Clinic list'));
byId('skip').addEventListener('click', (event) => {
  event.preventDefault();
  byId('main').focus();
});
sessionEvents.addEventListener('change', showSession);

// A link that is pasted over the open page changes only the fragment.
addEventListener('hashchange', () => {
  const token = takeLink();
  if (token) useToken(token);
  else void show();
});

const token = takeLink();
if (token) useToken(token);
else void resume();

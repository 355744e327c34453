// Chooses the screen for a route, by who is using the page.

import { numberProblem } from './number.js';
import { accessScreen } from './screen-access.js';
import { addAdjustmentScreen, addImpairmentScreen } from './screen-add.js';
import { clinicScreen } from './screen-clinic.js';
import { consentScreen, declineScreen } from './screen-consent.js';
import { findScreen } from './screen-find.js';
import { historyScreen, pastScreen } from './screen-history.js';
import { flaggedScreen, RECORD_TITLE, recordScreen } from './screen-record.js';
import { removeItemScreen, removeRecordScreen } from './screen-remove.js';
import { reviewScreen } from './screen-review.js';
import { session, whyAbsent } from './session.js';
import { unread } from './states.js';

/** @import { PatientRoute, Route, Screen, View } from './router.js' */
/** @import { Level } from './session.js' */
/** @typedef {Partial<Record<View, (route: PatientRoute) => Promise<Screen>>>} Screens */

/** @type {Screens} */
const READING = { history: historyScreen, past: pastScreen };

/**
 * The screens of one patient that each level has, besides the record.
 * @type {Record<Level, Screens>}
 */
const SCREENS = {
  exists: {},
  read: READING,
  write: {
    ...READING,
    'add adjustment': addAdjustmentScreen,
    'add impairment': addImpairmentScreen,
    consent: consentScreen,
    decline: declineScreen,
    review: reviewScreen,
    'remove item': removeItemScreen,
    'remove record': removeRecordScreen,
  },
};

/**
 * @param {Route} route
 * @returns {Promise<Screen>}
 */
export async function screenFor(route) {
  const level = session()?.level;
  const { view, patient } = route;
  if (!level) return accessScreen(whyAbsent(), route);
  if (view === 'clinic') return clinicScreen();
  if (patient === undefined || numberProblem(patient)) return findScreen(patient);

  const screen = SCREENS[level][view] ?? (level === 'exists' ? flaggedScreen : recordScreen);
  try {
    return await screen({ ...route, patient });
  } catch (error) {
    return { title: RECORD_TITLE, patient, content: [unread('The record could not be read', error)] };
  }
}

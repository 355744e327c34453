// Saves one form's change: once, and only to the record that the person saw.

import { Refusal, send } from './api.js';
import { readStanding } from './record.js';

/** @import { Request } from './api.js' */

/**
 * @typedef {{result: 'saved' | 'known' | 'changed'} | {result: 'refused' | 'unsent' | 'unanswered', error: unknown}} Outcome
 * "known" means that the record already said it. After "unanswered" the change
 * may or may not have been made.
 */

export class Saver {
  /**
   * The last write that got no answer. Sent again under the same id, it is made
   * once, whether or not the first arrived.
   * @type {{request: string, id: string} | undefined}
   */
  #unanswered;

  /**
   * @param {Request} request
   * @param {{patient: string, etag: string}} seen
   * @param {{alwaysCheck?: boolean}} options
   * @returns {Promise<Outcome>}
   */
  async save(request, seen, { alwaysCheck }) {
    const hasChanged = async () => (await readStanding(seen.patient)).etag !== seen.etag;
    const text = JSON.stringify(request);
    const earlier = this.#unanswered?.request === text ? this.#unanswered : undefined;
    try {
      // A repeat is not checked, because its own first try may have changed the record.
      const mustCheck = !earlier || alwaysCheck;
      if (mustCheck && (await hasChanged())) return { result: 'changed' };
    } catch (error) {
      return { result: this.#unanswered ? 'unanswered' : 'unsent', error };
    }

    const id = earlier?.id ?? randomId();
    try {
      const { status } = await send({ ...request, headers: { ...request.headers, 'X-Request-ID': id } });
      return { result: request.path.endsWith('/$add') && status === 200 ? 'known' : 'saved' };
    } catch (error) {
      if (!(error instanceof Refusal) || error.status >= 500) {
        this.#unanswered = { request: text, id };
        return { result: 'unanswered', error };
      }
      const changed = await hasChanged().catch(() => false);
      return changed ? { result: 'changed' } : { result: 'refused', error };
    }
  }

  /** Reports whether a change to the record may be this form's own. */
  get mayHaveSaved() {
    return this.#unanswered !== undefined;
  }
}

/** Unlike crypto.randomUUID, this works on a page that is not served over HTTPS. */
const randomId = () => [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, '0')).join('');

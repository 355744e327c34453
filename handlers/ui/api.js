// Talks to the ordinary STU3 API.

import { bearer } from './session.js';

/** @import { Resource } from './fhir.js' */

const PATIENCE = 45_000;

/** A Refusal is the server's answer that it will not serve a request. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {Resource} [outcome]
   */
  constructor(status, outcome) {
    const issue = outcome?.issue?.[0];
    super(issue?.diagnostics ?? `the server answered with status ${status}`);
    this.status = status;
    this.code = issue?.details?.coding?.[0]?.code;
  }
}

/** An Unreadable answer came, but cannot be trusted to be whole. */
export class Unreadable extends Error {}

/**
 * Says why a request failed, in words that can follow a colon.
 * @param {unknown} error
 */
export const causeOf = (error) =>
  error instanceof Refusal || error instanceof Unreadable ? error.message : 'the server could not be reached';

/**
 * @typedef {object} Request
 * @property {string} path
 * @property {Resource | URLSearchParams} [body] makes the request a POST
 * @property {Record<string, string>} [headers]
 */

/**
 * @param {Request} request
 * @returns {Promise<{status: number, etag: string, resource: Resource}>}
 */
export async function send({ path, body, headers }) {
  const isResource = body !== undefined && !(body instanceof URLSearchParams);
  // The address is relative to the page, so that it works behind a proxy's prefix.
  const response = await fetch(`STU3/${path}`, {
    method: body ? 'POST' : 'GET',
    headers: {
      Accept: 'application/fhir+json',
      Authorization: `Bearer ${await bearer()}`,
      ...(isResource && { 'Content-Type': 'application/fhir+json' }),
      ...headers,
    },
    body: isResource ? JSON.stringify(body) : body,
    cache: 'no-store',
    signal: AbortSignal.timeout(PATIENCE),
  });
  const resource = parse(await response.text());
  if (!response.ok) throw new Refusal(response.status, resource);
  // A proxy's own page, such as one that asks for a password, must not read as an empty record.
  if (!resource?.resourceType) throw new Unreadable('the answer was not from raflag');
  return { status: response.status, etag: response.headers.get('ETag') ?? '', resource };
}

/**
 * Parses JSON, keeping the spelling of a number such as 1.50 where the browser
 * can. A removal sends the resource back, and the server wants it unchanged.
 * @param {string} text
 * @returns {Resource | undefined}
 */
function parse(text) {
  const { rawJSON } = /** @type {{rawJSON?: (text: string) => object}} */ (JSON);
  /** @type {(key: string, value: unknown, context?: {source?: string}) => unknown} */
  const keepSpelling = (_, value, context) => (typeof value === 'number' && rawJSON && context?.source ? rawJSON(context.source) : value);
  try {
    return JSON.parse(text, keepSpelling);
  } catch {
    return undefined;
  }
}

/**
 * Returns the resources in a Bundle, which must hold all that was found.
 * @param {Resource} bundle
 */
export function resourcesIn(bundle) {
  const isPartial = bundle.link?.some((link) => link.relation === 'next');
  if (bundle.resourceType !== 'Bundle' || isPartial) throw new Unreadable('the answer was not whole');
  const resources = (bundle.entry ?? []).flatMap((entry) => entry.resource ?? []);
  // An outcome says that another number's record has answered for the one asked.
  if (resources.some((resource) => resource.resourceType === 'OperationOutcome')) {
    throw new Unreadable('a record has just moved to another NHS number');
  }
  return resources;
}

/**
 * @param {string} path
 * @param {Record<string, string>} parameters
 */
export async function search(path, parameters) {
  const { resource } = await send({ path: `${path}?${new URLSearchParams(parameters)}` });
  return resourcesIn(resource);
}

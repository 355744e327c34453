// Reads a patient's record through the public API, and puts it in plain terms.

const EXTENSIONS = 'https://fhir.nhs.uk/STU3/StructureDefinition/Extension-RARecord-';

// What the R4 API stores for a note on the whole record, and for its patient Flag.
const RECORD_NOTE = { system: 'urn:raflag:code', code: 'record-note' };
const PATIENT_FLAG_POLICY = 'urn:raflag:policy:patient-flags';

/** A Refusal is the server's answer that it will not serve a request. */
export class Refusal extends Error {
  constructor(status, outcome) {
    const issue = outcome?.issue?.[0];
    super(issue?.diagnostics ?? `the server answered with status ${status}`);
    this.code = issue?.details?.coding?.[0]?.code;
  }
}

export class PatientRecord {
  #token;

  constructor(token, patient) {
    this.#token = token;
    this.patient = patient;
  }

  async #search(path, parameters = { patient: this.patient }) {
    // Relative to the page, so that it works behind a proxy's prefix.
    const response = await fetch(`STU3/${path}?${new URLSearchParams(parameters)}`, {
      headers: { Accept: 'application/fhir+json', Authorization: `Bearer ${this.#token}` },
    });
    if (!response.ok) throw new Refusal(response.status, await response.json().catch(() => undefined));
    return ((await response.json()).entry ?? []).map((entry) => entry.resource);
  }

  /** Returns what is active now, or was at an instant, oldest first. */
  async itemsAt(instant) {
    const resources = await this.#search('$rarecord', { patient: this.patient, ...(instant && { _at: instant }) });
    return resources.filter((resource) => resource.resourceType !== 'List').map(describe)
      .sort((a, b) => (a.added?.time ?? '').localeCompare(b.added?.time ?? ''));
  }

  /** Returns the changes, newest first, with those that were made together as one. */
  async changes() {
    const [lists, ...found] = await Promise.all(
      ['UnderlyingConditions', 'Consent', 'Flag', 'Condition'].map((path) => this.#search(path)));
    found.push(...await Promise.all(lists.map((list) => this.#search('Condition', { _list: list.id }))));

    const changes = new Map();
    for (const item of found.flat().map(describe)) {
      for (const [removal, stamp] of [[false, item.added], [true, item.removed]]) {
        if (!stamp) continue;
        const key = JSON.stringify(stamp);
        if (!changes.has(key)) changes.set(key, { ...stamp, events: [] });
        changes.get(key).events.push({ item, removal });
      }
    }
    return [...changes.values()].sort((a, b) => b.time.localeCompare(a.time));
  }
}

const extension = (parent, url) => parent?.extension?.find((e) => e.url === url);

const wording = (concept) => concept?.coding?.[0]?.display ?? concept?.text ?? concept?.coding?.[0]?.code;

function describe(resource) {
  const own = (name) => extension(resource, `${EXTENSIONS}${name}-1`);
  const reason = own('RemovalReason');
  const kind = kindOf(resource);
  const name = wording(resource.code);
  const category = (own('AdjustmentCategory') ?? own('ProxyRole'))?.valueCodeableConcept;
  const notes = [resource.code?.text, resource.note?.[0]?.text, own('AdjustmentNotes')?.valueAnnotation?.text]
    .filter((note) => note && note !== name);
  return {
    kind,
    need: needOf(resource, name, category),
    ...(kind !== 'note' && { name: name ?? (resource.resourceType === 'Consent' ? undefined : 'Not named'), category: wording(category) }),
    notes,
    reason: wording((extension(reason, 'removalReason') ?? reason)?.valueCodeableConcept),
    comment: extension(reason, 'supportingComment')?.valueString ?? loneComment(resource),
    added: stampOf(resource, extension(own('Provenance'), 'created')),
    removed: stampOf(resource, extension(own('Provenance'), 'updated')),
  };
}

/**
 * Returns the comment of a removal that had no reason. One that comes before the
 * links to the server's Provenance was sent by the item's creator, not its remover.
 */
function loneComment({ extension: all = [] }) {
  const links = all.findLastIndex((e) => e.url === `${EXTENSIONS}Provenance-1`);
  return all.slice(links + 1).findLast((e) => e.url === 'urn:raflag:removal-comment')?.valueString;
}

/**
 * Returns a key that items share when they record one need. A bespoke
 * adjustment, the impairment "other" and an uncoded item mean what their notes
 * say, so each is a need of its own.
 */
function needOf(resource, name, category) {
  const { system, code } = resource.code?.coding?.[0] ?? {};
  const categoryCode = category?.coding?.[0]?.code;
  const alone = !code || categoryCode === '011' || (resource.resourceType === 'Condition' && code === '10');
  return alone ? resource.id : JSON.stringify([system, code, name, categoryCode]);
}

function kindOf(resource) {
  if (resource.code?.coding?.some(({ system, code }) => system === RECORD_NOTE.system && code === RECORD_NOTE.code)) return 'note';
  if (resource.policy?.some(({ uri }) => uri === PATIENT_FLAG_POLICY)) return 'patient flag';
  if (resource.meta?.tag?.some((tag) => tag.system === 'urn:raflag:list')) return 'underlying condition';
  return { Consent: 'consent', Flag: 'adjustment', Condition: 'impairment' }[resource.resourceType];
}

/** Returns when and by whom, from the server's own Provenance. */
function stampOf(resource, link) {
  const provenance = resource.contained?.find((c) => `#${c.id}` === link?.valueReference.reference);
  if (!provenance) return undefined;
  const idIn = ({ reference }) => decodeURIComponent(reference.split('/').pop());
  const [agent] = provenance.agent;
  return { time: provenance.recorded, user: idIn(agent.whoReference), organisation: idIn(agent.onBehalfOfReference) };
}

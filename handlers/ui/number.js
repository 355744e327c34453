// Reads and writes NHS numbers. The server checks them too, but it refuses a
// whole list for one bad number, so the page has to find those first.

const SYSTEM = 'https://fhir.nhs.uk/Id/nhs-number|';

/**
 * Returns the digits of an NHS number as people and launch links write it.
 * @param {string} text
 */
export function digitsOf(text) {
  const number = text.normalize('NFKC').trim().replace(SYSTEM, '');
  // A spreadsheet's cell that is formatted as a number can end in ".00".
  return number.replace(/[\s\u200b-]|\.0+$/g, '');
}

/**
 * Returns the number in a reference to a patient, which is stored as it was sent.
 * @param {string} reference
 */
export const numberIn = (reference) => digitsOf(reference.split('Patient/').at(-1)?.split('/')[0] ?? '');

/**
 * Says why text is not an NHS number, or returns undefined if it is one.
 * @param {string} text
 */
export function numberProblem(text) {
  const digits = digitsOf(text);
  if (/^\d(\.\d+)?e\+\d+$/i.test(digits)) return 'the spreadsheet has shortened it, so widen the column and copy it again';
  if (!/^\d{10}$/.test(digits)) return 'an NHS number has 10 digits';
  // Modulus 11: with the check digit, the weighted sum divides by 11.
  const sum = [...digits].reduce((total, digit, i) => total + Number(digit) * (10 - i), 0);
  return sum % 11 === 0 ? undefined : 'its check digit is wrong, so a digit may be mistyped';
}

/**
 * Writes a number in its groups of 3, 3 and 4, which never break across lines.
 * @param {string} number
 */
export const spaced = (number) => number.replace(/^(\d{3})(\d{3})/, '$1\u00a0$2\u00a0');

/** Only this heading is passed over. Any other words may stand where a patient's number should. */
const HEADING = /^nhs[\s_-]*(number|no\.?)$/i;

/** @typedef {{line: number, text: string, problem: string}} BadNumber */

/**
 * Reads what was pasted from a spreadsheet or a document. Each number is
 * returned once, in the order of the list, and all else but its heading is
 * returned as bad.
 * @param {string} pasted
 */
export function readList(pasted) {
  /** @type {Set<string>} */
  const numbers = new Set();
  /** @type {BadNumber[]} */
  const bad = [];
  for (const [i, line] of pasted.split(/\r\n|[\r\n]/).entries()) {
    for (const text of entriesIn(line)) {
      if (HEADING.test(text)) continue;
      const problem = numberProblem(text);
      if (problem) bad.push({ line: i + 1, text, problem });
      else numbers.add(digitsOf(text));
    }
  }
  return { numbers: [...numbers], bad };
}

/**
 * Splits a line into its cells, or leaves it whole if none of them is a number.
 * @param {string} line
 */
function entriesIn(line) {
  // Spreadsheets put quotes round a cell, or before it to keep it as text.
  const unquoted = (/** @type {string} */ cell) => cell.trim().replace(/^["']|["']$/g, '');
  const withoutThousands = line.replace(/\b(\d),(\d{3}),(\d{3}),(\d{3})\b/g, '$1$2$3$4');
  const cells = withoutThousands
    .split(/[\t,;]|(?<=\d{10}) +(?=\d{10})/)
    .map(unquoted)
    .filter(Boolean);
  return cells.length > 1 && cells.every(numberProblem) ? [line.trim()] : cells;
}

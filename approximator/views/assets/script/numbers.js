// Numbers as people read and type them.

const numberFormats = new Map(); // Making one takes far longer than using it.

/** A number to so many digits. Digits before the decimal point are never rounded away. */
function numeral(value, digits = 6) {
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-5 || size >= 1e15) return Number(value.toPrecision(digits)).toExponential();
  const key = size < 10 ** digits ? digits : 0;
  const rounding = key ? { maximumSignificantDigits: digits } : { maximumFractionDigits: 0 };
  if (!numberFormats.has(key)) numberFormats.set(key, new Intl.NumberFormat("en-US", rounding));
  return numberFormats.get(key).format(value);
}

const signed = (value, digits) => (value < 0 ? "−" : "+") + numeral(Math.abs(value), digits);

/** A change as a percentage of `before`. Empty if that is near zero, or if the sign changes. */
function shareOf(before, after) {
  const ratio = after / before;
  return ratio >= 0 && ratio < 1e4 ? `${numeral(100 * Math.abs(ratio - 1), 2)}%` : "";
}

/** To six digits or so, rounded up for a `sign` of 1 and down for -1. */
function roundedNumeral(value, sign) {
  const step = 10 ** Math.min(0, Math.floor(Math.log10(Math.abs(value) || 1)) - 5);
  return numeral(sign * Math.ceil((sign * value) / step - 1e-6) * step);
}

const extent = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];

// A small "m" or "t" is no multiplier: it could be a thousandth, a metre or a tonne.
const POWERS = { k: 3, K: 3, M: 6, B: 9, G: 9, T: 12 };
const NUMBER = /^([-+]?) *((?:[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+)|\d+)\.?\d*|\.\d+)(?:[eE]([-+]?\d+)| *([kKMBGT]))?$/;

/** NaN unless `text` is a number. A comma groups three digits, so "1,5" is refused. */
function parsedNumber(text) {
  const match = NUMBER.exec(text.replace(/\s/g, " ").replaceAll("−", "-").trim());
  if (!match) return NaN;
  const [, sign, digits, exponent, multiplier] = match;
  const value = Number(`${sign}${digits.replace(/[, ]/g, "")}e${exponent ?? POWERS[multiplier] ?? 0}`);
  return Number.isFinite(value) ? value : NaN;
}

/** As `parsedNumber`, with the unit allowed before or after the number. */
function parsedAmount(text, unit) {
  const amount = text.trim();
  if (!unit) return parsedNumber(amount);
  if (amount.endsWith(unit)) return parsedNumber(amount.slice(0, -unit.length));
  if (amount.toLowerCase().endsWith(unit.toLowerCase())) {
    // With the unit "t", "5T" may be five tonnes or five trillion.
    return unit.length > 1 ? parsedNumber(amount.slice(0, -unit.length)) : NaN;
  }
  const [, sign, rest] = /^([-+−]?)(.*)$/s.exec(amount);
  return parsedNumber(rest.startsWith(unit) ? sign + rest.slice(unit.length) : amount);
}

/** Reads an amount, or such as "best+5%" or "best-200". Null if `text` is empty, NaN if invalid. */
function parsedLimit(text, { best, unit }) {
  if (!text.trim()) return null;
  const relative = /^best\s*(?:([-+−].*?)(%?))?$/i.exec(text.trim());
  if (!relative) return parsedAmount(text, unit);
  const [, amount = "0", percent] = relative;
  return best + (percent ? (parsedNumber(amount) * Math.abs(best)) / 100 : parsedAmount(amount, unit));
}

// JSON at the level of bytes. Each function takes where a token starts and gives where it ends, or MISFIT.

export const MISFIT = -1;

const code = (character: string): number => character.charCodeAt(0);
const [QUOTE, BACKSLASH, MINUS, DOT, ZERO, LETTER_U] = [0x22, 0x5c, 0x2d, 0x2e, 0x30, 0x75];

/** The byte that each escape of one letter stands for. */
const ESCAPES = new Uint8Array(256);
for (const letter of '"\\/bfnrt') ESCAPES[code(letter)] = code(JSON.parse(`"\\${letter}"`) as string);

const POWERS_OF_TEN = Float64Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/;

/** Whether any of four bytes is a quote, a backslash or a control character. */
function hasSpecial(word: number): boolean {
  // Taking n from a byte below n sets its top bit, which `~word` tells from one that was set before.
  const quotes = (word ^ 0x22222222) - 0x01010101;
  const slashes = (word ^ 0x5c5c5c5c) - 0x01010101;
  return ((quotes | slashes | (word - 0x20202020)) & ~word & 0x80808080) !== 0;
}

/** Text of 4 bytes or more, as words to compare. The last word is the last 4 bytes, so it may overlap. */
export interface Literal {
  length: number;
  words: Int32Array;
}

export function literal(text: string): Literal {
  const bytes = Buffer.from(text);
  const wordAt = (_: unknown, word: number): number => bytes.readInt32LE(Math.min(4 * word, bytes.length - 4));
  return { length: bytes.length, words: Int32Array.from({ length: Math.ceil(bytes.length / 4) }, wordAt) };
}

/** Valid UTF-8 that has at least 4 bytes after its last string. */
export class JsonBytes {
  readonly view: DataView;
  private readonly size: number;
  /** The value of the last number. */
  readonly number = new Float64Array(1);
  /** How many escapes the strings so far have had. */
  escapes = 0;

  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.size = bytes.length;
  }

  /** Half of a surrogate pair is a misfit, since UTF-8 cannot hold it. */
  endOfString(start: number): number {
    const { bytes, view } = this;
    const last = this.size - 4;
    let hasCodes = false;
    for (let at = start + 1; at <= last;) {
      if (!hasSpecial(view.getInt32(at, true))) {
        at += 4;
        continue;
      }
      let byte = bytes[at++];
      while (byte !== QUOTE && byte !== BACKSLASH && byte >= 0x20) byte = bytes[at++];
      if (byte === QUOTE) return !hasCodes || this.decode(start, at)?.isWellFormed() ? at : MISFIT;
      if (byte !== BACKSLASH) return MISFIT;
      this.escapes++;
      if (bytes[at] === LETTER_U) hasCodes = true;
      else if (!ESCAPES[bytes[at]]) return MISFIT;
      at++;
    }
    return MISFIT;
  }

  /** A whole number past 2^53 is a misfit, since a double would round it. */
  endOfNumber(start: number): number {
    const { bytes } = this;
    const first = bytes[start] === MINUS ? start + 1 : start;
    let at = first;
    let digits = 0;
    let point = -1;
    for (; ; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
      else if (bytes[at] === DOT && point < 0) point = at;
      else break;
    }
    const whole = (point < 0 ? at : point) - first;
    const isPlain = at - first <= 15 && (bytes[at] | 0x20) !== code('e') && point !== at - 1;
    if (!isPlain || whole === 0 || (whole > 1 && bytes[first] === ZERO)) return this.endOfAnyNumber(start);
    // Both are exact, so their quotient is the nearest double.
    const value = point < 0 ? digits : digits / POWERS_OF_TEN[at - point - 1];
    this.number[0] = first === start ? value : -value;
    return at;
  }

  /** The end of `literal` if it stands at `start`. */
  endOf({ length, words }: Literal, start: number): number {
    const { view } = this;
    if (start + length > this.size) return MISFIT;
    const last = words.length - 1;
    for (let word = 0; word < last; word++) if (view.getInt32(start + 4 * word, true) !== words[word]) return MISFIT;
    return view.getInt32(start + length - 4, true) === words[last] ? start + length : MISFIT;
  }

  /** The end of the object or array at `start`, without a look at whether it is valid. */
  endOfNested(start: number): number {
    const { bytes } = this;
    for (let at = start, depth = 0; at < bytes.length; at++) {
      const folded = bytes[at] | 0x20;
      if (bytes[at] === QUOTE) while (++at < bytes.length && bytes[at] !== QUOTE) at += Number(bytes[at] === BACKSLASH);
      else if (folded === 0x7b) depth++;
      else if (folded === 0x7d && --depth === 0) return at + 1;
    }
    return MISFIT;
  }

  /** The value of a string that fits. */
  text(start: number, end: number): string {
    const raw = this.bytes.toString(undefined, start + 1, end - 1);
    return raw.includes('\\') ? this.decode(start, end)! : raw;
  }

  /** Writes the value of a string that fits to `target`, which has room for its token and 4 more, and gives its end. */
  copyText(start: number, end: number, target: JsonBytes, to: number): number {
    const { bytes, view } = this;
    const first = to;
    for (let at = start + 1; at < end - 1;) {
      const word = view.getInt32(at, true);
      target.view.setInt32(to, word, true);
      if (!hasSpecial(word)) {
        at += 4;
        to += 4;
        continue;
      }
      for (; bytes[at] !== QUOTE && bytes[at] !== BACKSLASH; at++) to++;
      if (bytes[at] === QUOTE) break;
      if (bytes[at + 1] === LETTER_U) return first + target.bytes.write(this.decode(start, end)!, first);
      target.bytes[to++] = ESCAPES[bytes[at + 1]];
      at += 2;
    }
    return to;
  }

  private endOfAnyNumber(start: number): number {
    const [token, , fraction, exponent] = NUMBER.exec(this.bytes.toString('latin1', start, start + 32)) ?? [];
    if (token === undefined) return MISFIT;
    this.number[0] = Number(token);
    return fraction || exponent || Number.isSafeInteger(this.number[0]) ? start + token.length : MISFIT;
  }

  private decode(start: number, end: number): string | undefined {
    try {
      return JSON.parse(this.bytes.toString('utf8', start, end)) as string;
    } catch {
      return undefined;
    }
  }
}

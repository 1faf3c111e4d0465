// Copies one JSON object without its white space, comments and trailing commas, and without parsing it.
// Numbers keep their spelling, and what is not JSON stays not JSON.
import type { ByteBuffer } from './byte-buffer';

export const UNFINISHED = -1;

/** The top-level fields whose places are noted. */
const NOTED = ['id', 'Id', 'ID', '_ts', '_etag', '_rid', '_self', '_attachments', '_lsn', 'Documents'] as const;
type Noted = (typeof NOTED)[number];
export const FIELD = Object.fromEntries(NOTED.map((name, at) => [name, at])) as Record<Noted, number>;
const LABELS = NOTED.map((name) => Buffer.from(`"${name}"`));

const [TAB, LINE_FEED, RETURN, SPACE, QUOTE, STAR, COMMA, SLASH] = [0x09, 0x0a, 0x0d, 0x20, 0x22, 0x2a, 0x2c, 0x2f];
const [COLON, OPEN_LIST, BACKSLASH, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x3a, 0x5b, 0x5c, 0x5d, 0x7b, 0x7d];

const tableOf = (pattern: RegExp): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(pattern.test(String.fromCharCode(byte))));
const IS_SYNTAX = tableOf(/[\t\n\r ",/:[\]{}]/);
const IS_WORD = tableOf(/[\w.+-]/);
const STARTS_NOTED = tableOf(/[iID_]/);

/** A few bits of a quoted name that differ between those of NOTED. */
const shapeOf = (bytes: Buffer, start: number, end: number): number =>
  ((bytes[start + 1] + 3 * bytes[start + 2]) & 0xff) + 256 * ((end - start) & 0xf);
const BY_SHAPE = new Uint8Array(256 * 16);
LABELS.forEach((label, field) => (BY_SHAPE[shapeOf(label, 0, label.length)] = field + 1));

const NAME_SLOTS = 2 ** 13;
const MIX = 0x9e3779b1 | 0;

export class Scanner {
  /** The line ends passed since the caller last set it. */
  lines = 0;
  /** Whether it has passed a comment or a line end without a line feed, since the caller last cleared it. */
  hasOddBlank = false;
  /** Its objects are known to be regular, and it may not note their fields' places. */
  readonly isVouchedFor: boolean = false;
  /** The rest is about the last object. These count at every level. */
  fields = 0;
  depth = 0;
  /** It may have one name twice, or be broken in a way that misleads a scan, so only a parser can tell. */
  isSuspect = false;
  /** A bit for each of NOTED that it has. */
  present = 0;
  /** For each of them where its name starts, and its value starts and ends, in the output. */
  readonly names = new Int32Array(NOTED.length);
  readonly starts = new Int32Array(NOTED.length);
  readonly ends = new Int32Array(NOTED.length);
  /** Where the value of `Documents` starts in the input. */
  documentsAt = 0;
  /** Pairs of an object's number and the hash of a name in it. */
  private readonly seen = new Int32Array(2 * NAME_SLOTS);
  private serial = 0;
  /** By level, where the open object starts. Deeper ones than are allowed share the places. */
  private readonly objects = new Int32Array(256);

  /** Without `checksNames` it is faster, and a name that is given twice makes nothing suspect. */
  constructor(readonly checksNames = true) {}

  has(field: number): boolean {
    return (this.present & (1 << field)) !== 0;
  }

  /** The place of the next byte that is neither white space nor in a comment. */
  skipBlank({ bytes, length }: ByteBuffer, at: number): number {
    for (; ; at++) {
      const byte = bytes[at];
      if (byte === SPACE || byte === TAB) continue;
      if (byte === LINE_FEED) this.lines++;
      else if (byte === RETURN) {
        if (bytes[at + 1] === LINE_FEED) continue;
        this.lines++;
        this.hasOddBlank ||= at + 1 < length;
      } else if (byte === SLASH && bytes[at + 1] === SLASH) {
        this.hasOddBlank = true;
        while (at + 1 < length && bytes[at + 1] !== LINE_FEED && bytes[at + 1] !== RETURN) at++;
      } else if (byte === SLASH && bytes[at + 1] === STAR) {
        const end = bytes.subarray(0, length).indexOf('*/', at + 2);
        if (end < 0) return UNFINISHED;
        this.hasOddBlank = true;
        this.lines += linesIn(bytes, at, end);
        at = end + 1;
      } else return at;
    }
  }

  /** Takes the byte at `start` for an opening brace, adds the object to the output, and gives its end in the input. */
  scan(input: ByteBuffer, start: number, output: ByteBuffer): number {
    output.reserve(input.length - start);
    const { bytes, view, length: end } = input;
    const { bytes: target, view: targetView } = output;
    const { objects, checksNames } = this;
    let to = output.length;
    let level = 1;
    /** Of the last string. */
    let stringAt = 0;
    let hash = 0;
    let hasEscape = false;
    let noted = -1;
    this.begin();
    objects[1] = start;
    target[to++] = OPEN_OBJECT;
    for (let at = start + 1; at < end;) {
      const byte = bytes[at++];
      target[to++] = byte;
      if (IS_SYNTAX[byte] === 0) continue;
      if (byte === QUOTE) {
        stringAt = to - 1;
        hash = 0;
        hasEscape = false;
        for (;;) {
          const word = view.getInt32(at, true);
          targetView.setInt32(to, word, true);
          // The lowest bit that is set marks the first quote, backslash or control character.
          const stops =
            (((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101) | (word - 0x20202020)) &
            ~word &
            0x80808080;
          if (stops === 0) {
            hash = Math.imul(hash ^ (hash >>> 15) ^ word, MIX);
            at += 4;
            to += 4;
            continue;
          }
          const bits = 24 - Math.clz32(stops & -stops);
          hash = Math.imul(hash ^ (hash >>> 15) ^ (word & ((1 << bits) - 1)), MIX);
          at += (bits >> 3) + 1;
          to += (bits >> 3) + 1;
          const stop = (word >> bits) & 0xff;
          if (stop === QUOTE) break;
          if (at > end) return UNFINISHED;
          if (stop !== BACKSLASH || bytes[at] < SPACE) this.isSuspect = true;
          if (stop === BACKSLASH) {
            target[to++] = bytes[at++];
            hasEscape = true;
          }
        }
      } else if (byte === COLON) {
        this.fields++;
        if (checksNames) this.meet(hash + Math.imul(objects[level & 0xff], 0x85ebca6b), hasEscape);
        if (level === 1 && (hasEscape || STARTS_NOTED[target[stringAt + 1]] === 1)) {
          noted = this.note(target, stringAt, to, hasEscape);
          if (noted === FIELD.Documents) this.documentsAt = at;
        }
      } else if (byte === COMMA) {
        if (noted < 0 || level > 1) continue;
        this.ends[noted] = to - 1;
        noted = -1;
      } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
        objects[++level & 0xff] = at - 1;
        if (level > this.depth) this.depth = level;
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) {
        if (target[to - 2] === COMMA) target[--to - 1] = byte;
        if (--level > 0) continue;
        if (noted >= 0) this.ends[noted] = to - 1;
        if (byte === CLOSE_LIST) this.isSuspect = true;
        output.length = to;
        return at;
      } else {
        const next = this.skipBlank(input, at - 1);
        if (next === UNFINISHED) return UNFINISHED;
        if (next < at) continue;
        at = next;
        if (IS_WORD[target[to - 2]] === 1 && IS_WORD[bytes[at]] === 1) target[to - 1] = SPACE;
        else to--;
      }
    }
    return UNFINISHED;
  }

  private begin(): void {
    this.fields = this.present = 0;
    this.depth = 1;
    this.isSuspect = false;
    this.serial = (this.serial + 1) | 0;
  }

  /** Notes a name, by its hash with its object's. One with an escape may be another spelling of any. */
  private meet(sum: number, hasEscape: boolean): void {
    const { seen, serial } = this;
    const hash = sum | 0;
    if (hasEscape || this.fields > NAME_SLOTS / 2) this.isSuspect = true;
    if (this.isSuspect) return;
    let slot = 2 * (hash >>> 19);
    for (; seen[slot] === serial; slot = (slot + 2) & (2 * NAME_SLOTS - 1)) {
      if (seen[slot + 1] === hash) this.isSuspect = true;
    }
    seen[slot] = serial;
    seen[slot + 1] = hash;
  }

  /** Gives the place in NOTED of the name that starts at `name`, or -1. */
  private note(target: Buffer, name: number, value: number, hasEscape: boolean): number {
    const field = hasEscape ? escapedField(target, name, value - 1) : plainField(target, name, value - 1);
    if (target[name - 1] !== COMMA && target[name - 1] !== OPEN_OBJECT) this.isSuspect = true;
    if (field < 0) return field;
    this.present |= 1 << field;
    this.names[field] = name;
    this.starts[field] = value;
    return field;
  }
}

function plainField(bytes: Buffer, start: number, end: number): number {
  const field = BY_SHAPE[shapeOf(bytes, start, end)] - 1;
  return field >= 0 && startsWith(bytes, start, LABELS[field]) ? field : -1;
}

function escapedField(bytes: Buffer, start: number, end: number): number {
  const name = bytes
    .toString('latin1', start + 1, end - 1)
    .replace(/\\u(00[\da-fA-F]{2})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
  return NOTED.indexOf(name as Noted);
}

export function startsWith(bytes: Buffer, start: number, prefix: Buffer): boolean {
  for (let at = 0; at < prefix.length; at++) if (bytes[start + at] !== prefix[at]) return false;
  return true;
}

export function linesIn(bytes: Buffer, start: number, end: number): number {
  let lines = 0;
  for (let at = start; at < end; at++) {
    if (bytes[at] === LINE_FEED || (bytes[at] === RETURN && bytes[at + 1] !== LINE_FEED)) lines++;
  }
  return lines;
}

// Finds the documents in a JSON array, in JSON Lines, in objects that follow each other, and in REST replies.
import { isUtf8 } from 'node:buffer';
import { PartitionerError, quote } from '../../errors';
import { notText, parseSavedJson } from '../../job/saved-text';
import { isObject, type Json, type JsonObject } from '../../json';
import { LIMITS, size } from '../../limits';
import { ByteBuffer } from './byte-buffer';
import { FIELD, linesIn, type Scanner, startsWith, UNFINISHED } from './scanner';
import type { FileText } from './text';

/** A point between two documents, from which a file can be read on. */
export interface Place {
  /** In its text as UTF-8. */
  offset: number;
  line: number;
  inList: boolean;
  /** In the list `Documents` of a REST reply. */
  inReply: boolean;
}

export const START: Place = { offset: 0, line: 1, inList: false, inReply: false };
export const SHAPES = 'The file must be a JSON array of objects, or have one object on each line';

const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT] = [0x5b, 0x5d, 0x7b];
/** Also the byte-order marks that joining files leaves inside, JSON sequences' separator and DOS's end of file. */
const SEPARATORS = [',', '\ufeff', '\x1e', '\x1a'].map((text) => Buffer.from(text));
const QUOTED_BYTES = 40;

/** Call `next` until it has no more, then `fill`, until that has no more. */
export class Splitter {
  /** Whether there has been neither a document nor a list. */
  isBlank = true;
  /** The line on which the last document starts, and where its copy starts in the output. */
  line = 0;
  start = 0;
  private readonly window = new ByteBuffer();
  private readonly chunks: AsyncGenerator<Buffer>;
  private readonly place: Place;
  /** In the window: the last document's start, `place`, and how far the bytes are known to be UTF-8. */
  private documentAt = 0;
  private at = 0;
  private checked = 0;
  private hasEnded = false;
  private areLines = true;

  constructor(
    readonly text: FileText,
    readonly scanner: Scanner,
    from: Place = START,
  ) {
    this.place = { ...from };
    this.chunks = text.from(from.offset);
    this.window.terminate();
    scanner.hasOddBlank = false;
  }

  /** Whether each document so far is compact and has a line to itself, with no other brace on any line. */
  get hasOnlyLines(): boolean {
    return this.areLines && !this.scanner.hasOddBlank;
  }

  /** Just after the last document. */
  reached(): Place {
    return { ...this.place };
  }

  /** Reads more of the file. An unfinished document is scanned again only when the text has doubled. */
  async fill(): Promise<boolean> {
    const { window, place } = this;
    if (this.hasEnded) {
      if (place.inList || place.inReply)
        this.fail(this.at, 'the list is never closed with ]; the file may be cut short');
      return false;
    }
    window.remove(0, this.at);
    this.checked -= this.at;
    this.at = 0;
    const wanted = Math.min(2 * window.length, LIMITS.fileDocumentBytes + 1);
    do {
      const next = await this.chunks.next();
      if (next.done) this.hasEnded = true;
      else window.add(next.value);
    } while (!this.hasEnded && window.length < wanted);
    window.terminate();
    this.checkEncoding();
    return true;
  }

  /** Adds the next document to the output as compact JSON, if the text read so far holds all of it. */
  next(output: ByteBuffer): boolean {
    const { window, scanner, place } = this;
    for (;;) {
      scanner.lines = 0;
      const at = scanner.skipBlank(window, this.at);
      if (at === UNFINISHED && this.hasEnded)
        this.fail(window.bytes.indexOf('/*', this.at), 'a comment is never closed');
      if (at === UNFINISHED || at >= window.length) return false;
      const byte = window.bytes[at];
      if (byte === OPEN_OBJECT) {
        const found = this.take(at, output);
        if (found !== 'reply') return found === 'document';
      } else if (place.inReply && byte === CLOSE_LIST) {
        // What follows the list, such as its _count, is passed over as if it were an object of its own.
        const end = scanner.scan(window, at, new ByteBuffer());
        if (end === UNFINISHED)
          return this.hasEnded && this.fail(at, 'the reply ends too soon; the file may be cut short');
        place.inReply = false;
        this.pass(end);
      } else if (!place.inReply && byte === (place.inList ? CLOSE_LIST : OPEN_LIST)) {
        place.inList = !place.inList;
        this.isBlank = false;
        this.pass(at + 1);
      } else if (!this.passSeparator(at)) return false;
    }
  }

  /** The last document as the file has it, if that is on several lines. */
  written(): Buffer | undefined {
    return this.place.line > this.line ? Buffer.from(this.window.part(this.documentAt, this.at)) : undefined;
  }

  /** The last document's fields, with large integers rounded. It throws unless that is sound JSON. */
  parse(output: ByteBuffer): JsonObject {
    return this.parsed(output, this.documentAt, this.at, this.line);
  }

  async close(): Promise<void> {
    await this.chunks.return(undefined);
  }

  private take(start: number, output: ByteBuffer): 'document' | 'reply' | 'unfinished' {
    const { window, scanner, place } = this;
    const line = place.line + scanner.lines;
    this.start = output.length;
    const end = scanner.scan(window, start, output);
    const mayBeReply = scanner.has(FIELD.Documents) && !scanner.has(FIELD.id) && !place.inReply;
    this.isBlank = false;
    if ((end === UNFINISHED ? window.length : end) - start > LIMITS.fileDocumentBytes) {
      if (mayBeReply && this.enterReply(output)) return 'reply';
      // A missing bracket looks the same, and shows in the first lines.
      const head = window.text(start, start + 2 ** 20);
      this.assertValid(head.slice(0, Math.max(0, head.lastIndexOf('\n'))), line, true);
      this.fail(start, `the document is larger than ${size(LIMITS.fileDocumentBytes)}. ${SHAPES}`);
    }
    if (end === UNFINISHED) {
      if (!this.hasEnded) return 'unfinished';
      this.assertValid(window.text(start), line, false);
      this.fail(start, 'not valid JSON');
    }
    if (scanner.depth > LIMITS.fileDocumentDepth) {
      this.fail(start, `the document is nested more than ${LIMITS.fileDocumentDepth} levels deep`);
    }
    if (mayBeReply && isReply(this.parsed(output, start, end, line)) && this.enterReply(output)) return 'reply';
    if (scanner.isSuspect) this.parsed(output, start, end, line);
    this.documentAt = start;
    const isCompact = end - start === output.length - this.start && place.line + scanner.lines === line;
    this.areLines &&= isCompact && line > this.line;
    this.line = line;
    this.pass(end);
    return 'document';
  }

  private enterReply(output: ByteBuffer): boolean {
    const { window, scanner } = this;
    const list = scanner.skipBlank(window, scanner.documentsAt);
    if (window.bytes[list] !== OPEN_LIST) return false;
    this.areLines = false;
    output.length = this.start;
    scanner.lines = linesIn(window.bytes, this.at, list);
    this.pass(list + 1);
    return (this.place.inReply = true);
  }

  /** False if it takes more text to tell. */
  private passSeparator(at: number): boolean {
    const { window } = this;
    const separator = SEPARATORS.find((bytes) => startsWith(window.bytes, at, bytes));
    if (separator) this.pass(at + separator.length);
    else if (this.hasEnded || window.length - at >= QUOTED_BYTES) {
      const [found] = window.text(at, Math.min(window.length, at + QUOTED_BYTES)).split(/[\r\n]/);
      const remedy = found.startsWith('```') ? 'Remove the Markdown fence around the JSON' : SHAPES;
      this.fail(at, `found ${quote(found)}, not a document. ${remedy}`);
    }
    return separator !== undefined;
  }

  private pass(end: number): void {
    this.place.offset += end - this.at;
    this.place.line += this.scanner.lines;
    this.at = end;
  }

  private parsed(output: ByteBuffer, start: number, end: number, line: number): JsonObject {
    const fields = parseNatively(output.text(this.start));
    // The native parser names no line, and of two fields with one name it silently keeps the last.
    if (!fields || (this.scanner.checksNames && countFields(fields) !== this.scanner.fields)) {
      this.assertValid(this.window.text(start, end), line, false);
    }
    return fields ?? this.fail(start, 'not valid JSON');
  }

  private checkEncoding(): void {
    const { window, text } = this;
    let end = window.length;
    // The last character may be unfinished.
    while (!this.hasEnded && end > Math.max(this.checked, window.length - 4) && window.bytes[end - 1] >= 0x80) {
      if (window.bytes[--end] >= 0xc0) break;
    }
    const bytes = window.part(this.checked, end);
    if (!isUtf8(bytes)) {
      const mended = Buffer.from(bytes.toString());
      const fault = this.checked + bytes.findIndex((byte, at) => byte !== mended[at]);
      throw notText(text.origin.name, this.lineOf(fault), text.encoding);
    }
    this.checked = end;
  }

  private assertValid(text: string, firstLine: number, isCut: boolean): void {
    parseSavedJson(text, this.text.origin.name, { firstLine, isCut });
  }

  private lineOf(at: number): number {
    return this.place.line + linesIn(this.window.bytes, this.at, at);
  }

  private fail(at: number, cause: string): never {
    throw new PartitionerError('invalid', `${this.text.origin.name}, line ${this.lineOf(at)}: ${cause}`);
  }
}

/** A document of the user's own may have a list of that name too, but then it has other fields and no _count. */
function isReply({ Documents: list, ...rest }: JsonObject): boolean {
  if (!Array.isArray(list) || '_id' in rest) return false;
  return '_count' in rest || (list.every(isObject) && Object.keys(rest).every((n) => n === '_rid'));
}

function parseNatively(text: string): JsonObject | undefined {
  try {
    return JSON.parse(text) as JsonObject;
  } catch {
    return undefined;
  }
}

function countFields(value: Json): number {
  if (typeof value !== 'object' || value === null) return 0;
  const members = Object.values(value);
  let count = Array.isArray(value) ? 0 : members.length;
  for (const member of members) count += countFields(member);
  return count;
}

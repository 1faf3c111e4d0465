// The quick way from JSON to columns, which makes no objects. It takes only documents that the schema holds exactly
// and whose paths the census knows, and gives the columns and counts that `observe` and `shred` would.
import { free } from '../../free';
import { type Json, type JsonObject, parseJson, setField } from '../../json';
import type { Batch } from '../arrow';
import type { Census } from '../census';
import { KEY, type Schema } from '../../job/types/schema';
import { columnOf, count, identityColumn } from './columns';
import { buffersIn, Kind, type Slot, slotsFor } from './slots';
import { type JsonBytes, literal, MISFIT } from './tokens';

const [NULL, TRUE, FALSE, DOUBLE] = ['null', 'true', 'false', '{"$numberDouble":"'].map(literal);
const [LETTER_N, LETTER_T] = [0x6e, 0x74];
const [QUOTE, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x22, 0x2c, 0x5b, 0x5d, 0x7b, 0x7d];

/** Notes where each value of each document is, and then copies them column by column, in any order of rows. */
export class Tape {
  /** The row of the document that was recorded last. One that did not fit uses up a row too. */
  row = -1;
  private readonly root: Slot;
  private readonly wanted: Slot[] = [];

  /** `fields` gives the top-level fields whose names are among the lower-case `wanted`, in any case. */
  constructor(
    private readonly json: JsonBytes,
    private readonly schema: Schema,
    census: Census,
    wanted: string[],
    private readonly expectedRows = 0,
  ) {
    this.root = slotsFor(schema, census);
    for (const [label, slot] of this.root.fields) {
      const name = slot.source.toLowerCase();
      if (!wanted.includes(name)) continue;
      // Which of two spellings counts depends on their order in the document, which is not kept here.
      const isSecond = this.wanted.some(({ source }) => source.toLowerCase() === name);
      if (isSecond || slot.kind === Kind.List) this.root.fields.delete(label);
      else this.wanted.push(slot);
    }
  }

  /** Gives the end of the document at `start`, or MISFIT. */
  record(start: number): number {
    return this.json.bytes[start] === OPEN_OBJECT ? this.value(this.root, ++this.row, start) : MISFIT;
  }

  /** The wanted fields of the last document. */
  fields(): JsonObject {
    const object: JsonObject = {};
    for (const slot of this.wanted) if (slot.cells[2 * this.row]) setField(object, slot.source, this.valueOf(slot));
    return object;
  }

  /** The listed rows as columns; `identities` has each row's. They are added to the census. This ends the tape. */
  toBatch(rows: Int32Array, identities: string[]): Batch {
    const chosen = { rows, areAll: rows.length === this.row + 1 };
    count(this.root, chosen);
    const data = columnOf(this.json, this.root, this.schema, chosen);
    free(buffersIn(this.root));
    const at = data.type.children.findIndex(({ name }: { name: string }) => name === KEY);
    data.children[at] = identityColumn(identities, rows);
    return { schema: this.schema, data, lacksColumns: false };
  }

  private valueOf({ kind, cells, numbers, inner }: Slot): Json {
    const [start, end] = [cells[2 * this.row], cells[2 * this.row + 1]];
    if (end === 0) return null;
    if (inner) return { [inner.source]: this.valueOf(inner) };
    if (kind === Kind.Text) return this.json.text(start - 1, end);
    if (kind === Kind.Long || kind === Kind.Double) return numbers[this.row];
    return parseJson(this.json.bytes.toString('utf8', start - 1, end));
  }

  private value(slot: Slot, row: number, start: number): number {
    const { json } = this;
    if (2 * row >= slot.cells.length) slot.reserve(Math.max(2 * row + 1, this.expectedRows));
    const { cells, kind } = slot;
    // A name that occurs twice.
    if (cells[2 * row] !== 0) return MISFIT;
    cells[2 * row] = start + 1;
    const byte = json.bytes[start];
    let end = MISFIT;
    if (byte === LETTER_N) return json.endOf(NULL, start);
    if (kind === Kind.Text) {
      const { escapes } = json;
      if (byte === QUOTE) end = json.endOfString(start);
      if (json.escapes !== escapes) slot.hasEscapes = true;
      if (end !== MISFIT) slot.extent += end - start;
    } else if (kind === Kind.Long || kind === Kind.Double) {
      const isWrapped = byte === OPEN_OBJECT && slot.isExtended && kind === Kind.Double;
      end = isWrapped ? this.wrappedDouble(start) : json.endOfNumber(start);
      slot.numbers[row] = json.number[0];
      if (kind === Kind.Long && !Number.isSafeInteger(json.number[0])) return MISFIT;
    } else if (kind === Kind.Boolean) end = json.endOf(byte === LETTER_T ? TRUE : FALSE, start);
    else if (kind === Kind.Struct && byte === OPEN_OBJECT) end = this.object(slot, row, start + 1);
    else if (kind === Kind.List && byte === OPEN_LIST) return this.list(slot, row, start + 1);
    if (slot.inner && !(slot.inner.cells[2 * row + 1] > 0)) return MISFIT;
    cells[2 * row + 1] = end;
    slot.filled++;
    return end;
  }

  /** It is counted as a whole number, which changes nothing: its column is double already. */
  private wrappedDouble(start: number): number {
    const { json } = this;
    const digits = json.endOf(DOUBLE, start);
    const end = digits === MISFIT ? MISFIT : json.endOfNumber(digits);
    return json.bytes[end] === QUOTE && json.bytes[end + 1] === CLOSE_OBJECT ? end + 2 : MISFIT;
  }

  private object(struct: Slot, row: number, at: number): number {
    const { json } = this;
    if (json.bytes[at] === CLOSE_OBJECT) return at + 1;
    let previous: Slot | undefined;
    for (let position = 0; ; position++) {
      // Most documents have their fields in the order of the one before.
      let field = previous ? previous.next : struct.first;
      if (field === undefined || json.endOf(field.label, at) === MISFIT) {
        field = struct.fields.get(json.bytes.toString('utf8', at, Math.max(at, json.endOfString(at) + 1)));
        if (previous) previous.next = field;
        else struct.first = field;
      }
      if (field === undefined || position < field.census.position) return MISFIT;
      at = this.value(field, row, at + field.label.length);
      if (at === MISFIT) return MISFIT;
      if (json.bytes[at++] !== COMMA) return json.bytes[at - 1] === CLOSE_OBJECT ? at : MISFIT;
      previous = field;
    }
  }

  private list(slot: Slot, row: number, at: number): number {
    const { cells, element } = slot;
    const { bytes } = this.json;
    cells[2 * row] = element!.rows + 1;
    if (bytes[at] === CLOSE_LIST) at++;
    else {
      do at = this.value(element!, element!.rows++, at);
      while (at !== MISFIT && bytes[at++] === COMMA);
    }
    cells[2 * row + 1] = element!.rows + 1;
    slot.filled++;
    return at !== MISFIT && bytes[at - 1] === CLOSE_LIST ? at : MISFIT;
  }
}

// From a tape's slots to Arrow columns and census counts, for some of its rows in a given order.
import { type Buffers, type Data, dataOf } from '../arrow';
import { type ColumnType, isList, isStruct, storedColumns } from '../../job/types/schema';
import { writerFor } from '../writers';
import { Kind, labelOf, type Slot } from './slots';
import { JsonBytes } from './tokens';

/** Rows of a slot, in the order in which they are wanted. */
export interface Chosen {
  rows: Int32Array;
  /** None is left out, so the slot's own totals hold for them. */
  areAll: boolean;
}

export function count(slot: Slot, chosen: Chosen): void {
  const { kind, census } = slot;
  const present = presentIn(slot, chosen);
  if (present === 0) return;
  if (kind === Kind.Text) census.strings += present;
  else if (kind === Kind.Boolean) census.booleans += present;
  else if (kind === Kind.Struct) {
    census.objects += present;
    for (const field of slot.fields.values()) count(field, chosen);
  } else if (kind === Kind.List) {
    census.arrays += present;
    count(slot.element!, elementsOf(slot, chosen).elements);
  } else {
    const fractions = kind === Kind.Double ? fractionsIn(slot, chosen.rows) : 0;
    census.longs += present - fractions;
    census.doubles += fractions;
  }
}

export function columnOf(json: JsonBytes, slot: Slot | undefined, type: ColumnType, chosen: Chosen): Data {
  const { length } = chosen.rows;
  // A writer that is given nothing makes a column of nulls.
  if (!slot || slot.kind === Kind.Null) return writerFor(type, {}, { lacksColumns: false, rescue() {} }).finish(length);
  if (slot.inner) return columnOf(json, slot.inner, type, chosen);
  const nullCount = length - presentIn(slot, chosen);
  const nullBitmap = nullCount > 0 ? bitsOf(slot, chosen.rows, 0) : undefined;
  return dataOf(type, { length, nullCount, nullBitmap, ...contentOf(json, slot, type, chosen) });
}

/** Keys are ASCII, and all of one length. */
export function identityColumn(identities: string[], rows: Int32Array): Data {
  const { length } = rows;
  const width = identities[rows[0]].length;
  const valueOffsets = new Int32Array(length + 1);
  let text = '';
  for (let at = 0; at < length; at++) {
    text += identities[rows[at]];
    valueOffsets[at + 1] = (at + 1) * width;
  }
  const data = Buffer.from(text, 'latin1');
  return dataOf('string', { length, nullCount: 0, valueOffsets, data });
}

function contentOf(json: JsonBytes, slot: Slot, type: ColumnType, chosen: Chosen): Partial<Buffers> {
  const { rows } = chosen;
  if (isStruct(type)) {
    const slotOf = (source?: string): Slot | undefined =>
      source === undefined ? undefined : slot.fields.get(labelOf(source));
    return {
      children: storedColumns(type).map((column) => columnOf(json, slotOf(column.source), column.type, chosen)),
    };
  }
  if (isList(type)) {
    const { valueOffsets, elements } = elementsOf(slot, chosen);
    return { valueOffsets, children: [columnOf(json, slot.element, type.element, elements)] };
  }
  if (slot.kind === Kind.Text) return textsOf(json, slot, rows);
  if (slot.kind === Kind.Boolean) return { data: bitsOf(slot, rows, 'true'.length) };
  if (type === 'timestamp') return { data: microsecondsOf(slot, rows) };
  return { data: slot.kind === Kind.Long ? longsOf(slot, rows) : doublesOf(slot, rows) };
}

function isPresent(cells: Int32Array, row: number): boolean {
  return 2 * row < cells.length && cells[2 * row + 1] > 0;
}

function presentIn({ cells, filled }: Slot, { rows, areAll }: Chosen): number {
  if (areAll) return filled;
  let present = 0;
  for (let at = 0; at < rows.length; at++) if (isPresent(cells, rows[at])) present++;
  return present;
}

function fractionsIn({ cells, numbers }: Slot, rows: Int32Array): number {
  let fractions = 0;
  for (let at = 0; at < rows.length; at++) {
    if (isPresent(cells, rows[at]) && !Number.isSafeInteger(numbers[rows[at]])) fractions++;
  }
  return fractions;
}

/** A bit for each row that is not null; with `length`, only for those whose token is that long. */
function bitsOf({ cells }: Slot, rows: Int32Array, length: number): Uint8Array {
  const bits = new Uint8Array((rows.length + 7) >> 3);
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    if (!isPresent(cells, row) || (length > 0 && cells[2 * row + 1] - cells[2 * row] + 1 !== length)) continue;
    bits[at >> 3] |= 1 << (at & 7);
  }
  return bits;
}

function elementsOf(slot: Slot, { rows, areAll }: Chosen): { valueOffsets: Int32Array; elements: Chosen } {
  const { cells } = slot;
  const [valueOffsets, elements] = [new Int32Array(rows.length + 1), new Int32Array(slot.element!.rows)];
  let to = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    if (isPresent(cells, row)) for (let n = cells[2 * row]; n < cells[2 * row + 1]; n++) elements[to++] = n - 1;
    valueOffsets[at + 1] = to;
  }
  return { valueOffsets, elements: { rows: elements.subarray(0, to), areAll } };
}

function textsOf(json: JsonBytes, { cells, extent, hasEscapes }: Slot, rows: Int32Array): Partial<Buffers> {
  const valueOffsets = new Int32Array(rows.length + 1);
  const target = new JsonBytes(Buffer.allocUnsafeSlow(extent + 4));
  const length = (hasEscapes ? copyTexts : copyPlainTexts)(json, cells, rows, target, valueOffsets);
  return { valueOffsets, data: new Uint8Array(target.bytes.buffer, 0, length) };
}

function copyTexts(json: JsonBytes, cells: Int32Array, rows: Int32Array, target: JsonBytes, ends: Int32Array): number {
  let to = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    if (isPresent(cells, row)) to = json.copyText(cells[2 * row] - 1, cells[2 * row + 1], target, to);
    ends[at + 1] = to;
  }
  return to;
}

/** A word at a time. What it writes past the end of one text, the next writes over. */
function copyPlainTexts(
  json: JsonBytes,
  cells: Int32Array,
  rows: Int32Array,
  target: JsonBytes,
  ends: Int32Array,
): number {
  const [source, view] = [json.view, target.view];
  let to = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    if (isPresent(cells, row)) {
      const start = cells[2 * row];
      const length = cells[2 * row + 1] - 1 - start;
      for (let done = 0; done < length; done += 4) view.setInt32(to + done, source.getInt32(start + done, true), true);
      to += length;
    }
    ends[at + 1] = to;
  }
  return to;
}

function longsOf({ cells, numbers }: Slot, rows: Int32Array): Int32Array {
  const halves = new Int32Array(2 * rows.length);
  for (let at = 0; at < rows.length; at++) {
    if (!isPresent(cells, rows[at])) continue;
    halves[2 * at] = numbers[rows[at]];
    halves[2 * at + 1] = Math.floor(numbers[rows[at]] / 2 ** 32);
  }
  return halves;
}

/** From milliseconds, by halves, since a double does not hold every product. */
function microsecondsOf(slot: Slot, rows: Int32Array): Int32Array {
  const halves = longsOf(slot, rows);
  for (let at = 0; at < halves.length; at += 2) {
    const low = (halves[at] >>> 0) * 1000;
    halves[at] = low;
    halves[at + 1] = halves[at + 1] * 1000 + Math.floor(low / 2 ** 32);
  }
  return halves;
}

function doublesOf({ cells, numbers }: Slot, rows: Int32Array): Float64Array {
  const doubles = new Float64Array(rows.length);
  for (let at = 0; at < rows.length; at++) if (isPresent(cells, rows[at])) doubles[at] = numbers[rows[at]];
  return doubles;
}

import type { Census } from '../census';
import {
  type Column,
  type ColumnType,
  isList,
  isStruct,
  type StructType,
  transportFieldsOf,
} from '../../job/types/schema';
import { type Literal, literal } from './tokens';

/** The JSON that a slot takes. Each also takes null, and `Null` nothing else. */
export const enum Kind {
  Null,
  Text,
  Long,
  Double,
  Boolean,
  Struct,
  List,
}

/** Where the values of one path are in the JSON, row by row. */
export class Slot {
  /** For each row its start and its end: bytes, or for a list its elements, counted from 1. A null has no end. */
  cells = new Int32Array(0);
  numbers = new Float64Array(0);
  /** A struct's fields, by their label. */
  readonly fields = new Map<string, Slot>();
  element: Slot | undefined = undefined;
  /** For a wrapper of Extended JSON, its one field, which has the column's value. */
  inner: Slot | undefined = undefined;
  /** A double may come in its wrapper. */
  isExtended = false;
  /** The rows in use, for a list's element. */
  rows = 0;
  /** The rows that are not null, the bytes of their tokens, and whether any of those has an escape. */
  filled = 0;
  extent = 0;
  hasEscapes = false;
  /** The field that came first in this struct, and the one that came after this field, the last time. */
  first: Slot | undefined = undefined;
  next: Slot | undefined = undefined;
  /** The field's name as JSON has it, with its colon. */
  readonly label: Literal;

  constructor(
    readonly source: string,
    readonly kind: Kind,
    readonly census: Census,
  ) {
    this.label = literal(labelOf(source || 'none'));
  }

  reserve(capacity: number): void {
    const { cells, numbers } = this;
    (this.cells = new Int32Array(2 * capacity)).set(cells);
    if (this.kind === Kind.Long || this.kind === Kind.Double) (this.numbers = new Float64Array(capacity)).set(numbers);
  }
}

export function labelOf(source: string): string {
  return `${JSON.stringify(source)}:`;
}

/** Slots for the paths that the census has seen. A document with any other path does not fit. */
export function slotsFor(schema: StructType, census: Census): Slot {
  return structSlot('', schema, census, transportFieldsOf(schema));
}

function structSlot(name: string, type: StructType, census: Census, passOver: string[]): Slot {
  const slot = new Slot(name, Kind.Struct, census);
  const columns = new Map(type.fields.map((column) => [column.source, column]));
  for (const [source, seen] of census.fields ?? []) {
    // A parsed object lists numbers first, so they would have other positions; and the empty name is no literal.
    if (/^\d*$/.test(source)) continue;
    const column = columns.get(source);
    const isUnstored = column ? column.partition : passOver.includes(source);
    const type = isUnstored && !isWrapped(column?.bson) ? scalarSeen(seen) : column?.type;
    slot.fields.set(labelOf(source), slotFor(source, type, seen, column));
  }
  return slot;
}

const SCALARS: Partial<Record<string, Kind>> = {
  string: Kind.Text,
  long: Kind.Long,
  double: Kind.Double,
  boolean: Kind.Boolean,
};

function slotFor(source: string, type: ColumnType | undefined, census: Census, column?: Column): Slot {
  const bson = column?.bson;
  if (type && !isList(type) && isWrapped(bson)) return wrapperSlot(source, type, census, column!);
  if (type && isStruct(type) && census.objects > 0) return structSlot(source, type, census, []);
  if (type && isList(type) && census.element) {
    const slot = new Slot(source, Kind.List, census);
    slot.element = slotFor('', type.element, census.element, column);
    return slot;
  }
  const slot = new Slot(source, (typeof type === 'string' && SCALARS[type]) || Kind.Null, census);
  slot.isExtended = bson !== undefined;
  return slot;
}

function isWrapped(bson: Column['bson']): boolean {
  return bson !== undefined && bson !== 'plain';
}

/** Only a wrapper's text, or a date's milliseconds, can be copied as they stand. */
function wrapperSlot(source: string, type: ColumnType, census: Census, { bson, partition }: Column): Slot {
  const kind = type === 'string' ? Kind.Text : type === 'timestamp' || (type === 'date' && partition) ? Kind.Long : 0;
  const seen = census.fields?.get(bson!);
  if (!kind || !seen) return new Slot(source, Kind.Null, census);
  const slot = new Slot(source, Kind.Struct, census);
  slot.fields.set(labelOf(bson!), (slot.inner = new Slot(bson!, kind, seen)));
  return slot;
}

function scalarSeen({ strings, booleans }: Census): ColumnType {
  return strings > 0 ? 'string' : booleans > 0 ? 'boolean' : 'double';
}

export function buffersIn({ cells, numbers, element, fields }: Slot): ArrayBufferView[] {
  return [cells, numbers, ...[...fields.values(), ...(element ? [element] : [])].flatMap(buffersIn)];
}

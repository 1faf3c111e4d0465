import * as arrow from 'apache-arrow';
import { getOrAdd, sum } from '../collections';
import { type Cell, decimalShape } from '../job/types/scalars';
import {
  type ColumnType,
  isList,
  isMap,
  isStruct,
  type ListType,
  type MapType,
  type ScalarType,
  type Schema,
  storedColumns,
  type StructType,
} from '../job/types/schema';

export type Data = arrow.Data;

/** Rows in Arrow's layout. `data` is a struct of the stored columns of `schema`, and is never a slice. */
export interface Batch {
  schema: Schema;
  data: Data;
  /** Some value went to _rescued for want of a column, so a schema with more columns might hold it. */
  lacksColumns?: boolean;
}

const SCALARS: Record<string, arrow.DataType> = {
  string: new arrow.Utf8(),
  json: new arrow.Utf8(),
  binary: new arrow.Binary(),
  boolean: new arrow.Bool(),
  byte: new arrow.Int8(),
  short: new arrow.Int16(),
  integer: new arrow.Int32(),
  long: new arrow.Int64(),
  float: new arrow.Float32(),
  double: new arrow.Float64(),
  date: new arrow.DateDay(),
  // Delta wants isAdjustedToUTC, which Parquet takes from the zone.
  timestamp: new arrow.TimestampMicrosecond('UTC'),
};

const nestedTypes = new WeakMap<object, arrow.DataType>();

function arrowType(type: ColumnType): arrow.DataType {
  if (typeof type === 'string') {
    const decimal = decimalShape(type);
    return decimal ? new arrow.Decimal(decimal.scale, decimal.precision, 128) : SCALARS[type];
  }
  if (!nestedTypes.has(type)) nestedTypes.set(type, nestedType(type));
  return nestedTypes.get(type)!;
}

function nestedType(type: ListType | MapType | StructType): arrow.DataType {
  const field = (name: string, of: ColumnType, nullable = true): arrow.Field =>
    new arrow.Field(name, arrowType(of), nullable);
  if (isStruct(type))
    return new arrow.Struct(storedColumns(type).map((column) => field(column.name, column.type, column !== MAP_KEY)));
  if (isList(type)) return new arrow.List(field('element', type.element));
  return new arrow.Map_(field('key_value', itemOf(type), false) as never);
}

const MAP_KEY = { name: 'key', type: 'string' } as const;
const entryTypes = new WeakMap<MapType, StructType>();

/** What a list or a map repeats. A map is laid out as a list of its entries. */
export function itemOf(type: ListType | MapType): ColumnType {
  if (isList(type)) return type.element;
  if (!entryTypes.has(type)) entryTypes.set(type, { fields: [MAP_KEY, { name: 'value', type: type.values }] });
  return entryTypes.get(type)!;
}

export function isRepeated(type: ColumnType): type is ListType | MapType {
  return isList(type) || isMap(type);
}

/** Whether its values are stretches of bytes. */
export function isText(type: ColumnType): type is 'string' | 'json' | 'binary' {
  return type === 'string' || type === 'json' || type === 'binary';
}

export interface Buffers {
  length: number;
  nullCount: number;
  nullBitmap?: Uint8Array;
  valueOffsets?: Int32Array;
  data?: ArrayBufferView;
  children?: Data[];
}

export function dataOf(type: ColumnType, buffers: Buffers): Data {
  const child = isRepeated(type) ? buffers.children![0] : undefined;
  return arrow.makeData({ type: arrowType(type), ...buffers, child } as never);
}

/** The bytes that one value of a fixed-width type takes. */
export function widthOf(type: ScalarType): number {
  return decimalShape(type) ? 16 : arrowType(type).ArrayType.BYTES_PER_ELEMENT;
}

const childIndexes = new WeakMap<object, Map<string, number>>();

export function childOf(struct: Data, name: string): Data | undefined {
  let indexes = childIndexes.get(struct.type);
  if (!indexes) childIndexes.set(struct.type, (indexes = new Map()));
  const index = getOrAdd(indexes, name, () => struct.type.children.findIndex((f: arrow.Field) => f.name === name));
  return struct.children[index];
}

export function bitAt(bits: Uint8Array, index: number): boolean {
  return ((bits[index >> 3] >> (index & 7)) & 1) === 1;
}

export function isValid(data: Data, index: number): boolean {
  return data.nullCount === 0 || bitAt(data.nullBitmap, index);
}

export function bytesOf(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

/** The value at `index`, which must not be null. */
export function cellAt(data: Data, type: ScalarType, index: number): Cell {
  if (isText(type)) {
    return bytesOf(data.values).toString('utf8', data.valueOffsets[index], data.valueOffsets[index + 1]);
  }
  if (type === 'boolean') return bitAt(data.values, index);
  if (!type.startsWith('decimal')) return data.values[index] as Cell;
  const bytes = bytesOf(data.values);
  return (bytes.readBigInt64LE(index * 16 + 8) << 64n) | bytes.readBigUInt64LE(index * 16);
}

export function buffersOf(data: Data): (ArrayBufferView | undefined)[] {
  return [data.values, data.valueOffsets, data.nullBitmap, ...data.children.flatMap(buffersOf)];
}

export function byteSize(data: Data): number {
  return sum(buffersOf(data), (buffer) => buffer?.byteLength ?? 0);
}

/** The part of `type` that a file's Arrow type has columns for. */
export function presentIn(type: ColumnType, found: arrow.DataType): ColumnType | undefined {
  if (isStruct(type)) {
    if (!arrow.DataType.isStruct(found)) return undefined;
    const children = new Map(found.children.map((field) => [field.name, field.type]));
    const fields = [];
    for (const column of type.fields) {
      if (column.partition) fields.push(column);
      if (column.partition || !children.has(column.name)) continue;
      const present = presentIn(column.type, children.get(column.name));
      if (present === undefined) return undefined;
      fields.push({ ...column, type: present });
    }
    return { fields };
  }
  if (isMap(type)) {
    const values = arrow.DataType.isMap(found) ? presentIn(type.values, found.valueType) : undefined;
    return values && { values };
  }
  if (!isList(type)) return found.typeId === arrowType(type).typeId ? type : undefined;
  const element = arrow.DataType.isList(found) ? presentIn(type.element, found.valueType) : undefined;
  return element && { element };
}

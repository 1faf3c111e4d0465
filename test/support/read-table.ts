// A reader of the store that shares no code with its writer: it follows docs/store.md, and DuckDB reads the files.
import assert from 'node:assert/strict';
import pLimit from 'p-limit';
import { canonical, exact, parseExact, put } from './exact-json';
import { type DeltaStruct, type DeltaType, readParquet } from './read-parquet';
import { readVector } from './read-vector';
import { tableFiles, type TablePlace } from './table-files';

type Row = Record<string, any>;

export interface TableFile {
  /** Decoded, from the table's root. */
  path: string;
  partitionValues: Record<string, string | null>;
  size: number;
  stats?: any;
  tags?: Record<string, string>;
  /** How many further rows its deletion vector takes out. */
  deleted: number;
  /** Every column of the table, partition columns included. */
  rows: Row[];
}

export interface TableContent {
  version: number;
  protocol: any;
  metadata: any;
  schema: DeltaStruct;
  /** Each top-level column's type, such as `long` or `struct<a:array<string>>`. */
  types: Record<string, string>;
  /** The version of the checkpoint that the replay began with. */
  checkpoint?: number;
  files: TableFile[];
  rows: Row[];
  /** Rebuilt from the columns and `_rescued`, in the order of `rows`. */
  documents: Row[];
}

/** The table at `version`, by default the latest. Fails if a file disagrees with the log. */
export async function readTable(place: TablePlace, { version = Infinity } = {}): Promise<TableContent> {
  const source = await tableFiles(place);
  const { adds, ...log } = await replay(source, version);
  const schema: DeltaStruct = JSON.parse(log.metadata.schemaString);
  const limit = pLimit(8);
  const bytes = await Promise.all(adds.map((add) => limit(() => source.read(decodeURIComponent(add.path)))));
  const contents = await readParquet(bytes);
  const deleted = await Promise.all(adds.map((add) => limit(() => readVector(add.deletionVector, source.read))));
  const files = adds.map(({ path, partitionValues, size, stats, tags }, index): TableFile => {
    const { type, rows } = contents[index];
    const file = { path: decodeURIComponent(path), partitionValues, size, stats: stats && parseExact(stats), tags };
    assert.equal(bytes[index].length, size, `size of ${path}`);
    if (file.stats) assert.equal(rows.length, file.stats.numRecords, `numRecords of ${path}`);
    assert.deepEqual(Object.keys(partitionValues).sort(), log.metadata.partitionColumns.toSorted());
    const live = rows.filter((_, row) => !deleted[index].has(row));
    return { ...file, deleted: deleted[index].size, rows: tableRows(live, type, schema, partitionValues) };
  });
  const rows = files.flatMap((file) => file.rows);
  return { ...log, schema, types: typesOf(schema), files, rows, documents: rows.map((row) => documentOf(row, schema)) };
}

/**
 * Fails unless the table holds exactly the container's documents, or the listed ones (objects or JSON text), each
 * once. `_ts`, `_etag` and `_rid` are compared unless no expected document has them.
 */
export async function assertTableEquals(
  place: TablePlace,
  expected: { documents(): string[] } | readonly (object | string)[],
): Promise<TableContent> {
  const given = 'documents' in expected ? expected.documents() : expected;
  const table = await readTable(place);
  assertSameDocuments(table.documents, given);
  assert.equal(new Set(table.rows.map((row) => row._key)).size, table.rows.length, 'two rows have one _key');
  return table;
}

export function assertSameDocuments(found: Row[], expected: readonly (object | string)[]): void {
  const wanted: Row[] = expected.map((document) => (typeof document === 'string' ? parseExact(document) : document));
  const unasked = ['_ts', '_etag', '_rid'].filter((name) => !wanted.some((document) => name in document));
  const textOf = (document: Row, ignored: string[]) =>
    canonical({ ...document, ...Object.fromEntries(ignored.map((name) => [name, null])) });
  const balance = new Map<string, number>();
  const count = (text: string, step: number) => balance.set(text, (balance.get(text) ?? 0) + step);
  for (const document of wanted) count(textOf(document, ['_self', '_attachments', '_lsn']), -1);
  for (const document of found) count(textOf(document, unasked), 1);
  const [missing, extra] = [-1, 1].map((sign) => [...balance].filter(([, n]) => n * sign > 0).map(([text]) => text));
  const sample = (texts: string[]) =>
    texts
      .sort()
      .slice(0, 3)
      .map((text) => `\n  ${text.slice(0, 1500)}`)
      .join('');
  assert.ok(
    missing.length + extra.length === 0,
    `The table has ${found.length} rows for ${wanted.length} documents.\n` +
      `${missing.length} missing:${sample(missing)}\n${extra.length} extra or doubled:${sample(extra)}`,
  );
}

export const idsIn = async (world: { store(): TablePlace }) =>
  (await readTable(world.store())).rows.map((row) => row.id).sort();

/** The table's protocol, metadata and `add` actions, without a look at its data. */
export async function readLog(place: TablePlace, version = Infinity) {
  return replay(await tableFiles(place), version);
}

/** To Delta, a file is its path and its deletion vector. */
export const fileKey = ({ path, deletionVector: vector }: any) =>
  JSON.stringify([decodeURIComponent(path), vector?.pathOrInlineDv, vector?.offset]);

async function replay(source: Awaited<ReturnType<typeof tableFiles>>, wanted: number) {
  const entries = (await source.list('_delta_log/')).flatMap((path) => {
    const match = /^_delta_log\/(\d{20})\.(json|checkpoint\.(?:\d+\.\d+\.)?parquet)$/.exec(path);
    return match && Number(match[1]) <= wanted
      ? { path, version: Number(match[1]), isCommit: match[2] === 'json' }
      : [];
  });
  assert.ok(entries.length > 0, 'there is no Delta table');
  const checkpoint = entries.findLast((entry) => !entry.isCommit)?.version;
  const parts = entries.filter((entry) => !entry.isCommit && entry.version === checkpoint);
  const contents = await readParquet(await Promise.all(parts.map(({ path }) => source.read(path))));
  let actions = contents.flatMap(({ rows }) => rows);
  let version = checkpoint ?? -1;
  for (const commit of entries.filter((entry) => entry.isCommit && entry.version > version)) {
    assert.equal(commit.version, ++version, 'the log has a gap');
    const lines = String(await source.read(commit.path)).split('\n');
    actions = actions.concat(lines.filter((line) => line.trim()).map((line) => JSON.parse(line)));
  }
  const live = new Map<string, any>();
  for (const { add, remove } of actions) {
    if (remove) live.delete(fileKey(remove));
    if (add) live.set(fileKey(add), add);
  }
  const last = (kind: string) => actions.findLast((action) => action[kind])![kind];
  return { version, checkpoint, protocol: last('protocol'), metadata: last('metaData'), adds: [...live.values()] };
}

export function typesOf(struct: DeltaStruct): Record<string, string> {
  const text = (type: DeltaType): string => {
    if (typeof type === 'string') return type;
    if (type.type === 'array') return `array<${text(type.elementType)}>`;
    if (type.type === 'map') return `map<string,${text(type.valueType)}>`;
    return `struct<${type.fields.map((field) => `${field.name}:${text(field.type)}`)}>`;
  };
  return Object.fromEntries(struct.fields.map(({ name, type }) => [name, text(type)]));
}

/** A file's rows as the table shows them. Delta lets a file lack columns, but not differ in a type. */
export function tableRows(rows: Row[], found: DeltaStruct, schema: DeltaStruct, partition: Row): Row[] {
  assertPartOf(found, schema, '');
  const absent = schema.fields.filter(({ name }) => !found.fields.some((field) => field.name === name));
  for (const { name, type } of absent) {
    const value = Object.hasOwn(partition, name) ? partitionValue(partition[name], type as string) : null;
    for (const row of rows) put(row, name, value);
  }
  return rows;
}

function assertPartOf(found: DeltaType, type: DeltaType | undefined, path: string): void {
  const kind = (of?: DeltaType) => (typeof of === 'object' ? of.type : of);
  assert.equal(kind(found), kind(type), `a file's type for ${path} is not the table's`);
  if (typeof found === 'string') return;
  if (found.type === 'array') return assertPartOf(found.elementType, (type as typeof found).elementType, `${path}[]`);
  if (found.type === 'map') return assertPartOf(found.valueType, (type as typeof found).valueType, `${path}{}`);
  const { fields } = type as DeltaStruct;
  assert.equal(new Set(fields.map(({ name }) => name.toLowerCase())).size, fields.length, `names clash in ${path}`);
  const types = new Map(fields.map((field) => [field.name, field.type]));
  for (const field of found.fields) assertPartOf(field.type, types.get(field.name), `${path}.${field.name}`);
}

function partitionValue(text: string | null, type: string): unknown {
  if (text === null || text === '') return null;
  if (['string', 'binary', 'date'].includes(type)) return text;
  if (type === 'boolean') return text === 'true';
  if (type === 'long') return exact(BigInt(text));
  if (type !== 'timestamp') return Number(text);
  const [seconds, fraction = ''] = text.replace(' ', 'T').replace('Z', '').split('.');
  return `${seconds}.${fraction.padEnd(6, '0').replace(/000$/, '')}Z`;
}

/** The document that a row was made from. */
export function documentOf(row: Row, schema: DeltaStruct): Row {
  const document = sourceValue(row, schema);
  for (const [path, value] of Object.entries(parseExact(row._rescued ?? '{}'))) {
    const names = [...`${path}.`.matchAll(/(?:`((?:``|[^`])*)`|([^.]*))\./gy)].map(
      ([, quoted, plain]) => plain ?? quoted.replaceAll('``', '`'),
    );
    const last = names.pop()!;
    put(
      names.reduce((parent, name) => parent[name], document),
      last,
      value,
    );
  }
  return document;
}

function sourceValue(value: any, type: DeltaType, isJson = false): any {
  if (value === null) return value;
  if (typeof type === 'string') return isJson ? parseExact(value) : value;
  if (type.type === 'array') return value.map((element: unknown) => sourceValue(element, type.elementType, isJson));
  if (type.type === 'map') {
    return Object.fromEntries(
      Object.entries(value).map(([name, of]) => [name, sourceValue(of, type.valueType, isJson)]),
    );
  }
  const object = {};
  for (const { name, type: of, metadata } of type.fields) {
    if (metadata?.computed || !Object.hasOwn(value, name) || value[name] === null) continue;
    put(object, metadata?.sourceName ?? name, sourceValue(value[name], of, metadata?.json));
  }
  return object;
}

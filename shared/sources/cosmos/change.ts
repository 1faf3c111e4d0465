import { hash } from 'node:crypto';
import { sum } from '../../collections';
import { PartitionerError, quote, shorten } from '../../errors';
import { fieldOf, isObject, type Json, type JsonObject, parseJsonBytes, stringifyJson } from '../../json';
import type { FeedMode } from './position';
import { type Change, IDENTITY_LENGTH } from '../source';
import { flattenGremlin } from './gremlin';

/** How a container's items become rows. It is kept with the store, so that a query reads the tail the same way. */
export interface Reading {
  partitionKeyPaths: string[];
  api: 'nosql' | 'gremlin';
}

/** A function from a page of the feed to its changes, in order. */
export function changeReader(reading: Reading, mode: FeedMode): (page: Buffer) => Change[] {
  const changeOf = itemReader(reading, mode);
  return (page) => itemsIn(page).map(changeOf);
}

export function itemsIn(page: Buffer): Json[] {
  const items = fieldOf(parseJsonBytes(page), 'Documents');
  if (!Array.isArray(items)) throw badPage('is not valid JSON');
  return items;
}

/** The levels of a document's partition key, as a JSON list. */
export function keyText(item: Json | undefined, { partitionKeyPaths }: Reading): string {
  return `[${partitionKeyPaths.map((path) => levelText(segmentsOf(path).reduce(fieldOf, item))).join(',')}]`;
}

/** If the item is a delete whose partition key cannot be read: the form of that, without its values. */
export function unknownSpelling(item: Json, { partitionKeyPaths }: Reading): string | undefined {
  const metadata = fieldOf(item, 'metadata');
  const isBare =
    fieldOf(metadata, 'operationType') === 'delete' && fieldOf(fieldOf(item, 'previous'), 'id') === undefined;
  if (!isBare || deletedKey(metadata, partitionKeyPaths)) return undefined;
  const values = fieldOf(metadata, 'partitionKey');
  if (isObject(values)) return shorten(`the names ${Object.keys(values).map(quote).join(', ')}`, 200);
  return values === undefined ? 'none at all' : Array.isArray(values) ? 'a list' : 'a single value';
}

/** The top-level fields that tell a document's identity. */
export function fieldsRead(reading: Reading): string[] {
  return ['id', ...reading.partitionKeyPaths.flatMap((path) => segmentsOf(path).slice(0, 1))];
}

/** A function from an item of the feed to its change. */
export function itemReader(reading: Reading, mode: FeedMode): (item: Json | undefined) => Change {
  const paths = reading.partitionKeyPaths.map(segmentsOf);

  const written = (item: Json | undefined): Change => {
    if (!isObject(item) || item.id === undefined) throw badPage('has an item without an id');
    const identity = identityOf(levelsIn(item, paths), item.id);
    const document = reading.api === 'gremlin' ? flattenGremlin(item) : item;
    return { identity, id: item.id, document };
  };
  const versioned = (item: Json | undefined): Change => {
    const { current, previous, metadata } = isObject(item) ? item : ({} as JsonObject);
    if (fieldOf(metadata, 'operationType') !== 'delete') return written(current);
    const cause = fieldOf(metadata, 'timeToLiveExpired') === true ? { expired: true } : {};
    if (fieldOf(previous, 'id') !== undefined) return { ...written(previous), document: undefined, ...cause };
    const id = fieldOf(metadata, 'id');
    if (id === undefined) {
      const remedy = 'Set deletes to "ignore" and use softDeleteField';
      throw new PartitionerError('unsupported', `The feed has a delete that does not name its document. ${remedy}`);
    }
    // Without levels it has the identity of no document, where a guess might drop another's row.
    return { identity: identityOf(deletedKey(metadata, reading.partitionKeyPaths) ?? [], id), id, ...cause };
  };
  return mode === 'latest' ? written : versioned;
}

export function badPage(cause: string): PartitionerError {
  return new PartitionerError('unavailable', `Cosmos DB sent a page that ${cause}`);
}

/** Plain loops, since it runs for every document. */
function levelsIn(item: JsonObject, paths: string[][]): (Json | undefined)[] {
  const levels = new Array<Json | undefined>(paths.length);
  for (let level = 0; level < paths.length; level++) {
    let value: Json | undefined = item;
    for (const name of paths[level]) value = fieldOf(value, name);
    levels[level] = value;
  }
  return levels;
}

/** The first 96 bits of the SHA-256 of the JSON list of the partition key's values and the id. */
function identityOf(partitionKey: (Json | undefined)[], id: Json): string {
  const idText = typeof id === 'string' ? JSON.stringify(id) : stringifyJson(id);
  let text = '[';
  for (const value of partitionKey) text += `${value === id && typeof id === 'string' ? idText : levelText(value)},`;
  return hash('sha256', `${text}${idText}]`).slice(0, IDENTITY_LENGTH);
}

/** Cosmos hashes numbers as doubles, and keeps a missing key, which it writes {}, apart from null. */
function levelText(value: Json | undefined): string {
  const isMissing = value === undefined || (typeof value === 'object' && value !== null);
  return isMissing ? '{}' : JSON.stringify(typeof value === 'bigint' ? Number(value) : value);
}

/** `/a/"b/c"` is the field `b/c` of `a`. */
export function segmentsOf(path: string): string[] {
  return [...path.matchAll(/\/(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^/]*))/g)].map(
    ([, double, single, plain]) => double ?? single ?? plain.trim(),
  );
}

/**
 * A delete names its key's values by path. How it spells a nested path is not documented, so each way is taken.
 * Undefined if a level seems to be missing only because it is spelt in yet another way.
 */
function deletedKey(metadata: Json | undefined, writtenPaths: string[]): (Json | undefined)[] | undefined {
  const values = fieldOf(metadata, 'partitionKey');
  const paths = writtenPaths.map(segmentsOf);
  const named = paths.map((path, level) => {
    const leaf = path[path.length - 1];
    const isLeafUnique = paths.every((other) => other === path || other.at(-1) !== leaf);
    const written = writtenPaths[level];
    const names = [written, written.slice(1), path.join('/'), path.join('.'), ...(isLeafUnique ? [leaf] : [])];
    const candidates = [path.reduce(fieldOf, values), ...names.map((name) => fieldOf(values, name))];
    return candidates.find((value) => value !== undefined && !isObject(value) && !Array.isArray(value));
  });
  const key = named.map((value, level) => (writtenPaths[level] === '/id' ? fieldOf(metadata, 'id') : value));
  if (!key.includes(undefined)) return key;
  const isAllRead = isObject(values) && valuesIn(values) <= named.filter((value) => value !== undefined).length;
  return isAllRead ? key : undefined;
}

function valuesIn(json: Json): number {
  return typeof json === 'object' && json !== null ? sum(Object.values(json), valuesIn) : 1;
}

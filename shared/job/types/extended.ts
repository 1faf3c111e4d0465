// MongoDB's values inside JSON. They are Extended JSON in one spelling, which is quick to write and to read:
// a date is {"$date": milliseconds}, a UUID is {"$uuid": text}, and a number is bare unless it is a double that would
// pass for an integer or is not finite. Everything else is canonical.
import { exactNumber, fieldOf, isObject, type Json, type JsonObject, setField } from '../../json';
import { END_MS, FIRST_MS } from './datetime';

/** The wrappers that a column can stand for. */
export const BSON_TYPES = ['$oid', '$uuid', '$numberDecimal', '$symbol', '$date', '$binary', '$timestamp'] as const;
export type BsonType = (typeof BSON_TYPES)[number];

const WITHOUT_COLUMN = ['$regularExpression', '$code', '$minKey', '$maxKey', '$dbPointer'] as const;
export type Wrapper = BsonType | '$numberDouble' | (typeof WITHOUT_COLUMN)[number];
export const WRAPPERS: ReadonlySet<string> = new Set([...BSON_TYPES, '$numberDouble', ...WITHOUT_COLUMN]);

/** The type of a value that stands for a BSON value; undefined for plain JSON. */
export function wrapperOf(value: Json | undefined): Wrapper | undefined {
  if (!isObject(value)) return undefined;
  let wrapper: string | undefined;
  for (const name in value) {
    if (wrapper === '$code' && name === '$scope') continue;
    if (wrapper !== undefined || !WRAPPERS.has(name)) return undefined;
    wrapper = name;
  }
  return wrapper as Wrapper | undefined;
}

/** What a column shows for a wrapped value, as JSON: text, or a number for a double. Undefined if none shows it. */
export function shownValue(value: Json, wrapper: Wrapper): Json | undefined {
  const inner = fieldOf(value, wrapper);
  if (wrapper === '$date') return isDate(inner) ? new Date(inner).toISOString() : undefined;
  if (wrapper === '$timestamp') return isObject(inner) ? inner : undefined;
  const text = wrapper === '$binary' ? fieldOf(inner, 'base64') : inner;
  if (typeof text !== 'string' || (WITHOUT_COLUMN as readonly string[]).includes(wrapper)) return undefined;
  return wrapper === '$numberDouble' ? Number(text) : text;
}

/** The undoing of `shownValue`, for a value that its column holds exactly. */
export function wrapped(shown: Json, type: BsonType): JsonObject {
  if (type === '$date') return { $date: Date.parse(shown as string) };
  return { [type]: type === '$binary' ? { base64: shown, subType: '00' } : shown };
}

/** A value as a filter or a message means it: an ObjectId's hex, a date's ISO text, a decimal's number. */
export function plainValue<Value extends Json | undefined>(value: Value): Value | Json {
  const shown = shownOrSame(value);
  if (typeof shown !== 'string' || wrapperOf(value) !== '$numberDecimal') return shown;
  return /^-?\d+$/.test(shown) ? exactNumber(BigInt(shown)) : Number(shown);
}

export function shownOrSame<Value extends Json | undefined>(value: Value): Value | Json {
  const wrapper = wrapperOf(value);
  return (wrapper && shownValue(value as Json, wrapper)) ?? value;
}

export function isDate(value: Json | undefined): value is number {
  return Number.isInteger(value) && (value as number) >= FIRST_MS && (value as number) < END_MS;
}

export function doubleValue(value: number): Json {
  return Number.isFinite(value) && !Number.isInteger(value) ? value : { $numberDouble: doubleText(value) };
}

export function doubleText(value: number): string {
  const text = Object.is(value, -0) ? '-0' : String(value);
  return /^-?\d+$/.test(text) ? `${text}.0` : text.replace('e', 'E');
}

export function mapFields(object: JsonObject, change: (value: Json) => Json): JsonObject {
  const result: JsonObject = {};
  for (const name in object) setField(result, name, change(object[name]));
  return result;
}

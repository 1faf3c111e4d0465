// Times as Spark's casts read them, and as Delta writes them.
import { DAY_MS, zoneOffset } from './zones';

/** Years 1 to 9999, which every engine can read. */
export const FIRST_MS = -62_135_596_800_000;
export const END_MS = 253_402_300_800_000;

const DATE = /^\+?(\d{4,7})(?:-(\d\d?)(?:-(\d\d?)(?:[ T].*)?)?)?$/s;
const TIMESTAMP =
  /^\+?(\d{4,6})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?(?![\d.])(.*))?)?)?)?)?$/;

/** A time as it is written. */
export interface Moment {
  /** What the clock shows, in microseconds since it showed 1970. */
  clock: bigint;
  /** How many milliseconds that clock is ahead of UTC; absent if the text does not say. */
  offset?: number;
}

/** Spark's cast of a string to days since 1970. What follows a whole date is ignored, an offset included. */
export function parseDate(text: string): number | undefined {
  const match = DATE.exec(text);
  const ms = match ? dayOf(match) : undefined;
  return ms === undefined ? undefined : ms / DAY_MS;
}

/** Spark's cast of a string to a timestamp. A bare time is not taken. */
export function parseTimestamp(text: string): Moment | undefined {
  const match = TIMESTAMP.exec(text);
  return match ? momentOn(dayOf(match), match.slice(4, 7), match[7], match[8]?.trim()) : undefined;
}

/** `day` is from `dayStart`, and `time` has the hour, the minute and the second. */
export function momentOn(
  day: number | undefined,
  time: (string | number | undefined)[],
  fraction = '',
  zone = '',
): Moment | undefined {
  const [hour, minute, second] = time.map((part) => Number(part ?? 0));
  if (day === undefined || hour > 23 || minute > 59 || second > 59) return undefined;
  const ms = day + ((hour * 60 + minute) * 60 + second) * 1000;
  const clock = BigInt(ms) * 1000n + BigInt(fraction.slice(0, 6).padEnd(6, '0'));
  if (zone === '') return { clock };
  const offset = zoneOffset(zone, ms);
  return offset === undefined ? undefined : { clock, offset };
}

/** Microseconds since 1970. A time without an offset is taken to be in UTC. */
export function instantOf({ clock, offset = 0 }: Moment): bigint | undefined {
  return inRange(clock - BigInt(offset) * 1000n);
}

/** Spark's cast of a number to microseconds since 1970. */
export function fromSeconds(seconds: number): bigint | undefined {
  if (!Number.isFinite(seconds * 1e6)) return undefined;
  return inRange(Number.isInteger(seconds) ? BigInt(seconds) * 1_000_000n : BigInt(Math.trunc(seconds * 1e6)));
}

/** Rounded down, also before 1970. */
export function millisecondsOf(micros: bigint): number {
  return Number((micros < 0n ? micros - 999n : micros) / 1000n);
}

export function inRange(micros: bigint): bigint | undefined {
  return micros >= BigInt(FIRST_MS) * 1000n && micros < BigInt(END_MS) * 1000n ? micros : undefined;
}

export function dateText(days: number): string {
  return new Date(days * DAY_MS).toISOString().slice(0, 10);
}

/** ISO 8601 in UTC with six decimals: the form of a partition value that no reader's zone can shift. */
export function timestampText(micros: bigint): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const seconds = new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19);
  return `${seconds}.${String(fraction).padStart(6, '0')}Z`;
}

/** Milliseconds since 1970; undefined if there is no such day. */
export function dayStart(year: number, month: number, day: number): number | undefined {
  const date = new Date(0);
  const ms = date.setUTCFullYear(year, month - 1, day);
  const exists = date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return exists && ms >= FIRST_MS && ms < END_MS ? ms : undefined;
}

function dayOf([, year, month = '1', day = '1']: RegExpExecArray): number | undefined {
  return dayStart(Number(year), Number(month), Number(day));
}

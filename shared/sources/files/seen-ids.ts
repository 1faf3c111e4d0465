// Notices an id that is used twice, by 52 bits of a hash of its text.
import type { ByteBuffer } from './byte-buffer';

/** A repeated id only earns a warning, which is not worth more memory than this many. */
const REMEMBERED = 1_000_000;
const SLOTS = 2 ** 21;

export class SeenIds {
  private readonly hashes = new Float64Array(SLOTS);
  private count = 0;
  /** Start, end and line of each id that has not been looked up. */
  private waiting: number[] = [];

  add(start: number, end: number, line: number): void {
    this.waiting.push(start, end, line);
  }

  /** Looks up the ids that were added, many at a time, so that their waits for memory overlap. */
  firstRepeated(output: ByteBuffer): { id: string; line: number } | undefined {
    const { waiting } = this;
    this.waiting = [];
    const hashes = new Float64Array(waiting.length / 3);
    for (let at = 0; at < hashes.length; at++) hashes[at] = hashOf(output.bytes, waiting[3 * at], waiting[3 * at + 1]);
    const at = 3 * this.enter(hashes);
    return at < 0 ? undefined : { id: output.text(waiting[at], waiting[at + 1]), line: waiting[at + 2] };
  }

  /** Gives the place of the first that is known, or -1. */
  private enter(fresh: Float64Array): number {
    const { hashes } = this;
    for (let at = 0; at < fresh.length; at++) {
      let slot = fresh[at] & (SLOTS - 1);
      for (; hashes[slot] !== 0; slot = (slot + 1) & (SLOTS - 1)) if (hashes[slot] === fresh[at]) return at;
      if (this.count++ < REMEMBERED) hashes[slot] = fresh[at];
    }
    return -1;
  }
}

/** Never 0. */
function hashOf(bytes: Buffer, start: number, end: number): number {
  let low = 0x811c9dc5 | 0;
  let high = 0;
  for (let at = start; at < end; at++) {
    low = Math.imul(low ^ bytes[at], 0x01000193);
    high = Math.imul(high ^ (high >>> 13) ^ bytes[at], 0x5bd1e995);
  }
  return (high >>> 12) * 2 ** 32 + ((low ^ (high >>> 12)) >>> 0) + 1;
}

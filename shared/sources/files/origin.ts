// Where a file's bytes are, in a form that another thread can read again.
import { randomUUID } from 'node:crypto';
import {
  closeSync,
  createReadStream,
  fstatSync,
  openSync,
  read,
  readSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { addAbortSignal, type Readable } from 'node:stream';
import { promisify } from 'node:util';
import { early } from '../../collections';
import { messageOf, PartitionerError } from '../../errors';
import { attempt, STANDARD_INPUT } from './paths';

export interface Origin {
  /** As messages have it. */
  name: string;
  /** A path, or the descriptor of a pipe's copy. */
  file: string | number;
  size: number;
  modified: number;
}

/** A pipe can be read only once, so it is copied to a temporary file, which `release` lets go of. */
export async function originOf(path: string, signal?: AbortSignal): Promise<Origin> {
  if (path === STANDARD_INPUT) return copy('standard input', process.stdin, signal);
  const stats = attempt(path, () => statSync(path));
  if (!stats.isFile()) return copy(path, createReadStream(path), signal);
  return { name: path, file: resolve(path), size: stats.size, modified: stats.mtimeMs };
}

export function release({ file }: Origin): void {
  if (typeof file === 'number') closeSync(file);
}

async function copy(name: string, stream: Readable, signal?: AbortSignal): Promise<Origin> {
  let file: number | undefined;
  try {
    const path = join(tmpdir(), `cosmos-partitioner-${randomUUID()}`);
    file = openSync(path, 'wx+', 0o600);
    // Without a name, it is gone however the process ends.
    unlinkSync(path);
    for await (const chunk of signal ? addAbortSignal(signal, stream) : stream) writeFileSync(file, chunk as Buffer);
    const { size, mtimeMs } = fstatSync(file);
    return { name, file, size, modified: mtimeMs };
  } catch (error) {
    if (file !== undefined) closeSync(file);
    signal?.throwIfAborted();
    const remedy = 'Save it as a file and name that, or point TMPDIR at a folder with room';
    throw new PartitionerError('invalid', `Cannot copy ${name} to a temporary file (${messageOf(error)}). ${remedy}`);
  }
}

/** The bytes from `start` on. If it `reuses`, each chunk takes the place of the one before. */
export async function* bytesOf(
  origin: Origin,
  start: number,
  chunkBytes: number,
  reuses = false,
): AsyncGenerator<Buffer> {
  const { name, file, size, modified } = origin;
  const descriptor = typeof file === 'number' ? file : attempt(name, () => openSync(file, 'r'));
  let ahead: Promise<Buffer> | undefined;
  let own: Buffer | undefined;
  // Without the thread pool, which is several times faster for many small files.
  const readNow = (at: number): Buffer => {
    const chunk = (own = (reuses && own) || Buffer.allocUnsafe(Math.min(chunkBytes, size - at)));
    return chunk.subarray(
      0,
      attempt(name, () => readSync(descriptor, chunk, 0, chunk.length, at)),
    );
  };
  const readAhead = (at: number): Promise<Buffer> =>
    promisify(read)(descriptor, Buffer.allocUnsafe(chunkBytes), 0, chunkBytes, at).then(
      ({ buffer, bytesRead }) => buffer.subarray(0, bytesRead),
      () => readNow(at),
    );
  try {
    for (let at = start; at < size;) {
      const chunk = ahead ? await ahead : readNow(at);
      const now = fstatSync(descriptor);
      if (chunk.length === 0 || now.size !== size || now.mtimeMs !== modified) throw changedWhileRead(origin);
      at += chunk.length;
      ahead = !reuses && size - at >= chunkBytes ? early(readAhead(at)) : undefined;
      yield chunk;
    }
  } finally {
    await ahead?.catch(() => undefined);
    if (descriptor !== file) closeSync(descriptor);
  }
}

export function changedWhileRead({ name }: Origin): PartitionerError {
  return new PartitionerError('invalid', `${name} changed while it was being read. Try again once it is complete`);
}

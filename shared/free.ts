// V8 collects its whole heap whenever buffers have grown by 64 MB, which in a load is several times a second.
import { MessageChannel, type MessagePort } from 'node:worker_threads';

/** A smaller one is not worth it, and may be a pool that other buffers share. */
const LEAST_BYTES = 16 * 1024;

let closed: MessagePort | undefined;

/** Gives the memory under these views back at once. They, and all other views of it, are empty afterwards. */
export function free(views: (ArrayBufferView | undefined)[]): void {
  const buffers = new Set<ArrayBuffer>();
  for (const view of views) {
    if (view && view.byteLength >= Math.max(LEAST_BYTES, Buffer.poolSize)) buffers.add(view.buffer as ArrayBuffer);
  }
  if (buffers.size === 0) return;
  // What is sent to a closed port is dropped. Node 20 has no ArrayBuffer.transfer.
  if (!closed) (closed = new MessageChannel().port1).close();
  closed.postMessage(null, [...buffers]);
}

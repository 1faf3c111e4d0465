import assert from 'node:assert/strict';
import { test } from 'node:test';
import { indices } from '../../shared/collections';
import type { AddFile } from '../../shared/delta/actions';
import { deletedRows, liveRowCount, VectorFile, vectorPath, withVector } from '../../shared/delta/deletion-vectors';
import { decodeZ85, encodeZ85 } from '../../shared/delta/z85';
import { MemoryStorage } from '../support/memory-storage';
import { readVector } from '../support/read-vector';

const fileWith = (deletionVector: object, stats?: string) =>
  ({ path: 'part.parquet', deletionVector, stats }) as AddFile;

test("Z85 is as ZeroMQ's specification has it", () => {
  assert.equal(encodeZ85(Buffer.from('864fd26fb559f75b', 'hex')), 'HelloWorld');
  assert.equal(decodeZ85('HelloWorld')!.toString('hex'), '864fd26fb559f75b');
  assert.deepEqual(['Hell', 'Hell"', '#####'].map(decodeZ85), [undefined, undefined, undefined]);
});

test('vectors of few rows, of many and of runs share a file, and another reader finds the same rows', async () => {
  const storage = new MemoryStorage();
  const lists = [[19, 0, 3, 3], indices(30_000).map((n) => 3 * n), indices(70_000), [2 ** 31 + 5]];
  const file = new VectorFile();
  const vectors = lists.map((rows) => file.add(Uint32Array.from(rows)));
  assert.equal(await file.save(storage), (await storage.list(''))[0].size);
  for (const [at, vector] of vectors.entries()) {
    const expected = [...new Set(lists[at])].sort((a, b) => a - b);
    assert.deepEqual([...(await deletedRows(storage, fileWith(vector)))], expected);
    assert.deepEqual([...(await readVector(vector, async (path) => (await storage.read(path))!))], expected);
  }
});

test("other writers' vectors are read inline or under a folder, and refused elsewhere", async () => {
  const storage = new MemoryStorage();
  const file = new VectorFile();
  const vector = file.add(Uint32Array.of(1, 4, 9));
  await file.save(storage);
  const bytes = (await storage.read(vectorPath(fileWith(vector))!))!;
  await storage.write(`ab/${vectorPath(fileWith(vector))}`, bytes);
  const rowsOf = async (changes: object) => [...(await deletedRows(storage, fileWith({ ...vector, ...changes })))];
  const padded = Buffer.concat([bytes.subarray(5, -4)], Math.ceil(vector.sizeInBytes / 4) * 4);
  assert.deepEqual(await rowsOf({ storageType: 'i', pathOrInlineDv: encodeZ85(padded), offset: undefined }), [1, 4, 9]);
  assert.deepEqual(await rowsOf({ pathOrInlineDv: `ab${vector.pathOrInlineDv}` }), [1, 4, 9]);
  await assert.rejects(rowsOf({ cardinality: 2 }), { code: 'damaged' });
  await assert.rejects(rowsOf({ pathOrInlineDv: `..${vector.pathOrInlineDv}` }), {
    code: 'damaged',
    message: /malformed/,
  });
  await assert.rejects(rowsOf({ storageType: 'p', pathOrInlineDv: 'file:///v.bin' }), { code: 'unsupported' });
});

test('a marked file keeps its bounds digit for digit, says that they are wide, and always has a row count', () => {
  const vector = { storageType: 'u', pathOrInlineDv: '', sizeInBytes: 1, cardinality: 2 };
  const statsOf = (stats?: string) => withVector(fileWith(vector, stats), vector, 5).stats;
  const bounds = '{"numRecords":5,"maxValues":{"tightBounds":true,"d":1.00000000000000000001}';
  for (const end of ['}', ',"tightBounds":true}', ',"tightBounds":false}']) {
    assert.equal(statsOf(bounds + end), `${bounds},"tightBounds":false}`);
  }
  for (const stats of [undefined, '{}', 'no JSON', '{"tightBounds":true,"numRecords":5}']) {
    assert.equal(statsOf(stats), '{"numRecords":5,"tightBounds":false}');
  }
  assert.equal(liveRowCount(fileWith(vector, statsOf())), 3);
});

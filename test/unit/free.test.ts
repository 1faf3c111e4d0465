import assert from 'node:assert/strict';
import { test } from 'node:test';
import { free } from '../../shared/free';

test('a large buffer is freed, and the pool that small ones share is not', () => {
  const [large, pooled, neighbour] = [Buffer.alloc(2 ** 20), Buffer.from('pooled'), Buffer.from('neighbour')];
  free([large, large.subarray(1), undefined, pooled]);
  assert.deepEqual([large.buffer.byteLength, String(pooled), String(neighbour)], [0, 'pooled', 'neighbour']);
});

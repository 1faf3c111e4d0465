import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as arrow from 'apache-arrow';
import fc from 'fast-check';
import { inMicroseconds } from '../../shared/parquet/timestamps';
import { propertySettings } from '../support/random-documents';

test('a timestamp of any year from 1 to 9999 comes back from nanoseconds that have wrapped', () => {
  const [min, max] = [-62_135_596_800_000_000n, 253_402_300_799_999_999n];
  fc.assert(
    fc.property(fc.bigInt({ min, max }), (micros) => {
      const data = arrow.makeData({ type: new arrow.TimestampNanosecond(), data: BigInt64Array.of(micros * 1000n) });
      assert.equal(inMicroseconds(data).values[0], micros);
    }),
    { ...propertySettings(300), examples: [[min], [max], [-1n]] },
  );
});

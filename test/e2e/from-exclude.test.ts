// The _etag that is made for a file's document, under exclude.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createFileStore } from '../support/file-store';

const KINDS = { identity: { identity: 'id' }, mongoexport: { api: 'mongodb' } };

for (const [kind, options] of Object.entries(KINDS)) {
  test(`with ${kind}, _etag tells nothing of an excluded value, and verify need not name the rule`, async (t) => {
    const etags: unknown[] = [];
    for (const changed of [{}, { pin: '98765' }, { total: 2 }]) {
      const { put, load, verify, rows } = createFileStore(t, options);
      const file = put('a.json', [{ _id: 'a', id: 'a', day: 'd', total: 1, pin: '1234', ...changed }]);
      await load(file, {}, { exclude: 'pin' });
      etags.push((await rows('SELECT _etag FROM c'))[0]._etag);
      assert.equal((await verify(file)).equal, true);
    }
    assert.equal(etags[1], etags[0]);
    assert.notEqual(etags[2], etags[0]);
  });
}

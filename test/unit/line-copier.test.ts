// A slice copies lines only where a scan would give the same documents.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import fc from 'fast-check';
import type { Job } from '../../shared/job/job';
import { type Catalog, withCatalog } from '../../shared/sources/files/catalog';
import { readSlice } from '../../shared/sources/files/slice-reader';
import { cutSlices } from '../../shared/sources/files/slices';
import { createFileStore } from '../support/file-store';
import { propertySettings } from '../support/random-documents';

async function changesIn(catalog: Catalog) {
  const environment = { settings: {}, files: { mode: 'load' as const, catalog } };
  const changes = [];
  for (const slice of cutSlices(catalog.inputs, { inputs: [0], naming: { api: 'nosql' }, before: 0 }, 2)) {
    for await (const page of readSlice(environment, slice)) changes.push(...page.changes());
  }
  return changes;
}

/** Its function says whether the lines of a text were copied. */
function comparer(t: TestContext) {
  const { put, folder, job } = createFileStore(t);
  return (text: string) =>
    withCatalog([join(folder, put('lines.json', text))], { job: job as Job }, async (catalog) => {
      const scanned = { ...catalog, inputs: catalog.inputs.map((input) => ({ ...input, lineFields: undefined })) };
      assert.deepEqual(await changesIn(catalog), await changesIn(scanned), text);
      return catalog.inputs[0].lineFields !== undefined;
    });
}

test('compact lines are copied, unless anything else could be taken for a part of one', async (t) => {
  const isCopied = comparer(t);
  const [a, b] = ['{"id":"a","o":{"x":"}"}}', '{"id":"b"}'];
  for (const text of [`${a}\n${b}\n`, `\ufeff${a}\r\n\r\n  ${b}`, `[\n${a},\n${b}]\n`, '{"n":1}\n{}\n']) {
    assert.equal(await isCopied(text), true, text);
  }
  for (const text of [
    `${a}${b}\n`,
    `${a}\r${b}\n`,
    `${a} // }\n${b}\n`,
    `${a} /* } */\n${b}\n`,
    `${a}\n{"Documents":[],"_count":0}\n${b}\n`,
    `${a}\n{"id": "b"}\n`,
    `${a}\n{"id":"b",}\n`,
    `${a}\n{"n":1}\n`,
    `${a}\n{"id":null}\n`,
    '{"Id":"a"}\n{"Id":"b"}\n',
    '{"_lsn":7}\n{"_lsn":8}\n',
    '{"_ts":1}\n{"_ts":"noon"}\n',
  ]) {
    assert.equal(await isCopied(text), false, text);
  }
});

test('whatever lies between documents, copying and scanning agree', async (t) => {
  const isCopied = comparer(t);
  const document = fc.constantFrom('{"id":"a"}', '{"id":"\\"}","o":{"l":[{}]}}', '{"o":"é\\n","id":7}');
  const between = fc.oneof(
    { weight: 8, arbitrary: fc.constantFrom('\n', '\r\n', ',\n', ' \n\n\t', '\n\x1e') },
    { weight: 1, arbitrary: fc.constantFrom('', ',', '\r', ' //}\n', '\n/*{}*/', '\n{"Documents":[]}\n') },
  );
  let copied = 0;
  const property = fc.asyncProperty(
    fc.array(fc.tuple(document, between), { minLength: 1, maxLength: 6 }),
    async (parts) => {
      if (await isCopied(parts.flat().join(''))) copied++;
    },
  );
  await fc.assert(property, propertySettings(60));
  assert.ok(copied > 10);
});

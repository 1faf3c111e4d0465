// What export tools leave behind, as --from reads or refuses it.
import assert from 'node:assert/strict';
import { appendFileSync, cpSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { indices } from '../../shared/collections';
import { LIMITS } from '../../shared/limits';
import { documentsIn } from '../support/file-documents';
import { createFileStore, jsonLines } from '../support/file-store';
import { assertTableEquals, readTable } from '../support/read-table';

const DOCUMENTS = indices(12).map((n) => ({ id: `d${n}`, day: `day ${n % 2}`, text: 'Zoë 😀 "x"', list: [{ n }] }));
const reply = (Documents: object[]) => ({ _rid: 'AbCd', Documents, _count: Documents.length });
const byKey = (rows: any[]) => rows.toSorted((a, b) => a._key.localeCompare(b._key));

test('however the same documents are packed, spread or cut into slices, they are the same store', async (t) => {
  const { put, load, folder } = createFileStore(t);
  const [head, tail] = [DOCUMENTS.slice(0, 5), DOCUMENTS.slice(5)];
  const first = await load(put('plain.jsonl', DOCUMENTS));
  const { rows } = await assertTableEquals(first.store, DOCUMENTS);

  put('spark/_SUCCESS', '');
  put('spark/_committed_7', '{"added":["part-0"]}');
  put('spark/.part-2.json.crc', Buffer.of(0x63, 0x72, 0x63, 0, 0, 0, 2, 0));
  put('spark/_temporary/0/part-0.json', head);
  put('spark/part-0.json', '');
  put('spark/part-2.json', head);
  put('spark/part-10.json.gz', gzipSync(jsonLines(tail)));
  DOCUMENTS.forEach((document, n) => put(`each/${n >> 2}/${n}.json`, JSON.stringify(document, null, 2)));
  symlinkSync(join(folder, 'each'), join(folder, 'each/2/circle'));
  const forms = [
    put('no extension', gzipSync(Buffer.from(`\ufeff${JSON.stringify(DOCUMENTS, null, 2)}`, 'utf16le'))),
    put('joined.gz', Buffer.concat([gzipSync(jsonLines(head)), gzipSync(jsonLines(tail))])),
    put('reply.json', JSON.stringify(reply(DOCUMENTS), null, 2)),
    put('replies.json', JSON.stringify([{ ...reply(head), _count: '5' }, reply([]), { Documents: tail }])),
    [put('z.json', head), put('[a].json', [reply(tail)])],
    'spark',
    'spark/**/part-*',
    ['spark/_committed_7', 'spark/part-2.json', 'spark'],
    'each',
    'e*/{0,1,2}/*.json',
  ];
  for (const from of forms) {
    assert.equal((await load(from)).committed, false, String(from));
    const { slices, warnings, store } = await load(from, { rebuild: true }, { shufflePartitions: 3 });
    assert.deepEqual([slices, warnings], [3, []], String(from));
    assert.deepEqual(byKey((await readTable(store)).rows), byKey(rows), String(from));
  }
});

test('a document with a list named Documents is no reply, and a reply may be larger than a document', async (t) => {
  const { put, load, folder } = createFileStore(t);
  const own = [
    { Documents: [{ page: 1 }], _count: 1, id: 'a', day: 'd' },
    { Documents: [{ page: 2 }], day: 'd' },
  ];
  await assertTableEquals((await load(put('own.json', own))).store, [own[0], { ...own[1], id: 'row-2' }]);
  const large = indices(3).map((n) => ({ n, text: 'x'.repeat(LIMITS.fileDocumentBytes / 3) }));
  assert.equal((await documentsIn(join(folder, put('large.json', [reply(large)])))).length, 3);
});

test('a store that format 1 loaded from a file opens, and the file gives the same rows today', async (t) => {
  const { folder, put, load, verify, rows } = createFileStore(t);
  const [fixture, store] = [join(__dirname, '../fixtures/from-file'), join(folder, 'lake/local/export/day-string')];
  cpSync(join(fixture, 'store'), store, { recursive: true });
  cpSync(join(fixture, 'export.json'), join(folder, 'export.json'));
  const old = await readTable(store);
  assert.deepEqual(await rows('SELECT count(*) AS n FROM c'), [{ n: 7 }]);
  assert.equal((await load('export.json')).committed, false);
  assert.equal((await verify('export.json')).equal, true);

  await load(put('more.json', [{ day: 'wed' }]), { append: true });
  assert.deepEqual(await rows("SELECT id FROM c WHERE day = 'wed'"), [{ id: 'row-8' }]);
  assert.equal((await verify(['more.json', 'export.json'])).equal, true);
  await load('export.json', { rebuild: true });
  assert.deepEqual(byKey((await readTable(store)).rows), byKey(old.rows));
});

test('a large file is read on threads, and a fault far into it is named by its line', async (t) => {
  const { put, load, rows } = createFileStore(t, { shufflePartitions: 2 });
  const lines = indices(9_000).map((n) => `{"day": "d${n % 3}", "n": ${n}, "text": "${'é'.repeat(100)}"}`);
  const faults: [string, RegExp][] = [
    ['{"day": "d", "n": 01}', /line 8001: not valid JSON/],
    ['{"day": "d",\n"n": 1 2}', /line 8002: not valid JSON .* starts on line 8001/],
    ['{"day": "d", "o": {"n": 1, "n": 2}}', /line 8001: "n" is given twice/],
    ['{"day": "d", "n": 1, "\\u006e": 2}', /line 8001: "n" is given twice/],
    ['{"day": "d]', /line 8001: not valid JSON/],
    ['{"day": "_lsn": 2, "d"}', /line 8001: not valid JSON/],
    ['{"day": "d"]', /line 8001: not valid JSON/],
    ['/* {"day": "d"}', /line 8001: a comment is never closed/],
  ];
  for (const [line, message] of faults) {
    await assert.rejects(load(put('large.json', lines.with(8_000, line).join('\r\n'))), { code: 'invalid', message });
  }
  const report = await load(put('large.json', lines.join('\n')), { threads: 2 });
  assert.deepEqual([report.version, report.slices], [0, 2]);
  const sql = "SELECT count(*) AS total, bool_and(id = 'row-' || (n + 1)) AS numbered FROM c";
  assert.deepEqual(await rows(sql), [{ total: 9_000, numbered: true }]);
});

test('threads that start while a file is counted load it, or end with its fault', async (t) => {
  const { put, load, rows } = createFileStore(t, { shufflePartitions: 2, where: 'tetx IS NULL' });
  const lines = indices(5_000).map((n) => JSON.stringify({ day: `d${n % 3}`, n, text: 'x'.repeat(1_200) }));
  const faults: [string, RegExp][] = [
    ['{"day":"d","n":01}', /line 4901: not valid JSON/],
    ['{"day":"d","n":1,"n":2}', /line 4901: "n" is given twice/],
    ['{"day":"d","n":1\n2}', /line 4902: not valid JSON/],
  ];
  for (const [line, message] of faults) {
    const file = put('large.json', lines.with(4_900, line).join('\n'));
    await assert.rejects(load(file, { threads: 1 }), { code: 'invalid', message });
  }
  const { warnings } = await load(put('large.json', lines.join('\n')), { threads: 1 });
  // This reads a page again after its documents have become columns.
  assert.deepEqual(warnings, ['where: no document has the field "tetx". The nearest field is text']);
  const sql = "SELECT count(*) AS total, bool_and(id = 'row-' || (n + 1) AND length(text) = 1200) AS whole FROM c";
  assert.deepEqual(await rows(sql), [{ total: 5_000, whole: true }]);
});

test('what is not JSON is named for what it is, and nothing is written', async (t) => {
  const { put, load, folder } = createFileStore(t);
  const binary = (start: string) => Buffer.from(`${start}${'\xff\0'.repeat(40)}`, 'latin1');
  const packed = gzipSync(jsonLines(DOCUMENTS));
  put('hidden/.DS_Store', 'x');
  const cases: [string, RegExp][] = [
    [put('a.json', binary('PK\x03\x04')), /a\.json is a zip archive, not JSON\. Unpack/],
    [put('b.json', binary('PAR1')), /b\.json is a Parquet file, not JSON/],
    [put('c.gz', gzipSync(binary(`${'\0'.repeat(257)}ustar\0`))), /c\.gz is a tar archive/],
    [put('d.txt', Buffer.from('navn;år\nZoë;1\n', 'latin1')), /d\.txt, line 1: .* a CSV file/],
    [put('e.txt', Buffer.from('\ufeff"id"\t"day"\n', 'utf16le')), /e\.txt, line 1: .* a CSV file/],
    [put('f.gz', packed.subarray(0, -9)), /f\.gz is a damaged gzip file \(unexpected end/],
    [put('g.gz', Buffer.concat([packed, Buffer.from('{"day":"d"}')])), /g\.gz is a damaged gzip file/],
    [put('h.json', Buffer.from('\ufeff{}\n{"a":"\ud83d"}', 'utf16le')), /h\.json, line 2: .*not valid UTF-16LE/],
    [put('i.json', '{"Documents":[\n{"day":"d"},\n7],"_count":2}'), /i\.json, line 3: found "7\]/],
    ['none', /Cannot read .*none: there is no such file/],
    ['*.none', /Cannot read .*\*\.none: there is no such file/],
    ['hidden', /The folder .*hidden has no files/],
  ];
  for (const [from, message] of cases) await assert.rejects(load(from), { code: 'invalid', message });
  await assert.rejects(load('a.json', {}, { keepExpired: true }), /keepExpired is for a container/);
  assert.equal(existsSync(join(folder, 'lake')), false);
});

test('UTF-16 is read wherever its chunks end', async (t) => {
  const { put, folder } = createFileStore(t);
  const text = JSON.stringify({ text: '😀é'.repeat(300) });
  const little = Buffer.from(text, 'utf16le');
  for (const bytes of [little, Buffer.from(little).swap16()]) {
    for (const chunk of [1, 7]) assert.deepEqual(await documentsIn(join(folder, put('a.json', bytes)), chunk), [text]);
  }
});

test('a file that changes during its load stops the run', async (t) => {
  const { put, load, folder } = createFileStore(t);
  const onProgress = () => appendFileSync(join(folder, 'a.json'), '{"day":"late"}');
  await assert.rejects(load(put('a.json', DOCUMENTS), { onProgress }), /a\.json changed while it was being read/);
});

test('a missing _ts, a hidden JSON file, a field in a folder name and an unknown wrapper each earn a warning', async (t) => {
  const { put, load } = createFileStore(t, { keys: 'day Date FROM _ts' });
  put('out/region=eu/a.json', [{ id: 'a' }, { id: 'b', _ts: 1706695200 }]);
  put('out/_design.json', [{ id: '_design' }]);
  const warnings = (await load('out')).warnings.join('\n');
  assert.match(warnings, /a\.json has no _ts in 1 of its 2 documents, so the key "day" .*1970-01-01/);
  assert.match(warnings, /_design\.json was passed over/);
  assert.match(warnings, /a\.json, line 1: the field "region" is in a folder's name/);
  const wrapper = await load(put('page.json', [{ value: DOCUMENTS, next: 'token' }]), { rebuild: true });
  assert.match(wrapper.warnings.join(), /page\.json is a single document; if its list "value" is the data/);
});

test('--from and --exclude add up, and any other repeated flag keeps its last value with a warning', async (t) => {
  const { put, start } = createFileStore(t);
  const [a, b, c, d] = indices(4).map((n) => ({ id: `d${n}`, day: 'd' }));
  const from = ['--from', put('a.json', [{ ...a, x: 1, y: 2 }]), put('b.json', [b]), '--from', '-', '--from', 'c*'];
  put('c.json', [c]);
  const flags = ['--keys', 'id String', '--keys', 'day String', '--exclude', 'x', '--exclude', 'y', '--json'];
  const { child, ended } = start('cli/main.js', ['run', ...from, ...flags, '--base-path', './lake']);
  child.stdin.end(gzipSync(JSON.stringify(d)));
  const { stdout, stderr } = await ended;
  assert.equal(stderr, 'warning: --keys is given more than once, and only the last counts\n');
  assert.match(JSON.parse(stdout).store, /day-string$/);
  await assertTableEquals(JSON.parse(stdout).store, [a, b, c, d]);
});

// The options that decide which documents are rows, and what of them. A store keeps those that it was made under.
import { needsRebuild, PartitionerError, quote } from '../errors';
import { stringifyJson } from '../json';
import { parsePath, pathText } from './ddl';
import { isWithin, parseExclude } from './exclude';
import { type KeyDefinition, sourcePath } from './keys/keys';
import { parseWhere } from './where';

export interface RowRules {
  softDeleteField?: string;
  where?: string;
  exclude?: string | string[];
  keepExpired?: boolean;
}

/** Rows are told apart and compared by these. */
const NEEDED = ['id', '_id', '_ts', '_etag'];

export function rulesOf({ softDeleteField, where, exclude, keepExpired }: RowRules): RowRules {
  const isExcluding = exclude !== undefined && exclude.length > 0;
  return { softDeleteField, where, exclude: isExcluding ? exclude : undefined, keepExpired: keepExpired || undefined };
}

/** Whether a document of the source may be no row. */
export function leavesOut({ softDeleteField, where }: RowRules): boolean {
  return softDeleteField !== undefined || where !== undefined;
}

/** Whether the job does without hard deletes, or has a way round them. */
export function waivesDeletes({ deletes, softDeleteField }: RowRules & { deletes?: string }): boolean {
  return deletes === 'ignore' || softDeleteField !== undefined;
}

export function checkRules(rules: RowRules, keys: KeyDefinition[]): void {
  if (rules.softDeleteField !== undefined) parsePath(rules.softDeleteField, 'softDeleteField');
  parseWhere(rules.where);
  for (const path of parseExclude(rules.exclude)) {
    const refuse = (cause: string): never => {
      throw new PartitionerError('invalid', `exclude: ${quote(pathText(path))} ${cause}`);
    };
    if (NEEDED.some((name) => isWithin(path, [name]))) refuse('cannot be left out, since every row needs it');
    if (rules.keepExpired && isWithin(['ttl'], path)) refuse('tells which documents expired, so keepExpired needs it');
    const key = keys.find((one) => isWithin(sourcePath(one), path));
    if (key) refuse(`holds the value of the key ${quote(key.name)}, which names a folder. Choose another key`);
  }
}

/** Refuses a run whose rules would leave some rows made under one rule, and some under another. */
export function assertSameRules(job: RowRules, stored: RowRules): void {
  assertAgrees(job, stored, true);
  if (stored.keepExpired && !job.keepExpired) {
    throw new PartitionerError(
      'needs-rebuild',
      'The store keeps expired documents, and the job lacks keepExpired, so this run could delete them for good. ' +
        'Set keepExpired, or drop them with --rebuild --drop-kept ("rebuild" and "dropKept": true over HTTP)',
    );
  }
}

/** Refuses a reader that names other rules than the store's. One that names none gets the store's. */
export function assertReadableUnder(job: RowRules, stored: RowRules): void {
  assertAgrees(job, stored, false);
}

function assertAgrees(job: RowRules, stored: RowRules, mustName: boolean): void {
  for (const option of ['where', 'exclude'] as const) {
    if ((job[option] === undefined && !mustName) || meaningOf(job, option) === meaningOf(stored, option)) continue;
    const [was, is] = [stored, job].map((rules) => [rules[option] ?? []].flat().join(', '));
    const spelt = (text: string): string => (text === '' ? `no ${option}` : `${option} ${quote(text)}`);
    const narrow = option === 'where' && !mustName ? '; to narrow a query, use filter' : '';
    throw needsRebuild(
      `The store was loaded with ${spelt(was)}, and the job has ${spelt(is)}. Give it the store's, if that is a slip${narrow}`,
    );
  }
}

/** The same for every order and spelling of one rule. */
function meaningOf(rules: RowRules, option: 'where' | 'exclude'): string {
  const parts =
    option === 'exclude'
      ? parseExclude(rules.exclude).map((path) => pathText(path).toLowerCase())
      : parseWhere(rules.where).map(({ path, negated, values }) =>
          stringifyJson([path, negated, [...new Set(values.map(stringifyJson))].sort()]),
        );
  return stringifyJson([...new Set(parts)].sort());
}

// Results as text for people. --json prints the same objects whole.
import { count, plural, size } from '../../shared/limits';
import type { RunReport, SchemaChange } from '../../shared/store/run-record';
import type { QueryStats } from '../../shared/query/query';
import type { StoreStatus } from '../../shared/status/status';
import type { VacuumReport } from '../../shared/upkeep/vacuum';
import type { VerifyReport } from '../../shared/upkeep/verify';

type Line = [label: string, value: string | false | null | undefined];

const LISTED = 5;

export function describeRun(report: RunReport, whyUnchanged = 'nothing new'): string {
  const { version, committed, documentsRead, slices, filesAdded, bytesAdded, filesRemoved, requestCharge } = report;
  return aligned([
    ['Store', report.store],
    [
      'Version',
      version === null ? 'none: there are no documents yet' : `${version}${committed ? '' : ` (${whyUnchanged})`}`,
    ],
    ['Read', slices > 0 && `${plural(documentsRead, 'document')} in ${plural(slices, 'slice')}`],
    ['Rows', committed && slices > 0 && describeRows(report.rows)],
    ['Files', committed && `${count(filesAdded)} added (${size(bytesAdded)}), ${count(filesRemoved)} removed`],
    ['Request units', requestCharge > 0 && count(Math.round(requestCharge))],
    ['Columns', listed(report.schemaChanges.map(describeChange), 'more change')],
    ['Misfits', byField(report.misfits)],
  ]);
}

function describeRows({ inserted, updated, deleted }: RunReport['rows']): string {
  return `${count(inserted)} inserted, ${count(updated)} updated, ${count(deleted)} deleted`;
}

function describeChange({ column, from, to }: SchemaChange): string {
  return from === undefined ? `${column} is new, as ${to}` : `${column} went from ${from} to ${to}`;
}

export function describeQuery({ version, filesRead, filesTotal, bytesRead, tailDocuments }: QueryStats): string {
  if (version === null)
    return `There is no table yet, so all ${plural(tailDocuments, 'document')} came from the source`;
  const tail = tailDocuments > 0 ? `, and ${plural(tailDocuments, 'document')} changed since` : '';
  return `Read ${count(filesRead)} of ${plural(filesTotal, 'file')} (${size(bytesRead)}) of version ${version}${tail}`;
}

export function describeStatus(status: StoreStatus): string {
  const { version, rows, files, bytes, partitions, lastSuccess, lastFailure, runs } = status;
  const largest = partitions.largest
    .slice(0, LISTED)
    .map((p) => `${p.name}: ${plural(p.rows, 'row')}, ${size(p.bytes)}`);
  return aligned([
    ...status.warnings.map(({ message }): Line => ['Warning', message]),
    ['Store', status.store],
    ['Health', status.health],
    ['Version', version === null ? 'none: there is no table yet' : String(version)],
    ['Behind', describeBacklog(status.behind)],
    ['Size', version !== null && `${plural(rows, 'row')} in ${plural(files, 'file')}, ${size(bytes)}`],
    ['Retained', status.retainedBytes > 0 && `${size(status.retainedBytes)} of replaced files, for time travel`],
    [
      'Partitions',
      partitions.count > 0 && `${count(partitions.count)}, median ${plural(partitions.medianRows, 'row')}`,
    ],
    ['Largest', largest.join('\n')],
    ['Last success', lastSuccess && `${lastSuccess.endedAt}, ${plural(lastSuccess.report.documentsRead, 'document')}`],
    ['Last failure', lastFailure && `${lastFailure.endedAt}, ${lastFailure.error.message}`],
    [
      'Request units',
      status.requestCharge > 0 &&
        `${count(Math.round(status.requestCharge))} in the last ${runs.length === 1 ? 'run' : `${runs.length} runs`}`,
    ],
    ['Misfits', byField(status.misfits)],
    ['Advice', status.advice.map(({ message }) => message).join('\n')],
  ]);
}

function describeBacklog(behind: StoreStatus['behind']): string | undefined {
  if (!behind) return undefined;
  if ('error' in behind) return 'unknown';
  if (behind.changes === 0) return 'up to date';
  const [unit, seconds] = (
    [
      ['day', 86_400],
      ['hour', 3_600],
      ['minute', 60],
    ] as const
  ).find(([, length]) => behind.seconds >= 2 * length) ?? ['second', 1];
  return `about ${plural(behind.changes, 'change')}, the oldest made ${plural(Math.floor(behind.seconds / seconds), unit)} ago`;
}

export function describeVerify(report: VerifyReport): string {
  const finding = ({ count: total, ids }: VerifyReport['missing']): string | false =>
    total > 0 && `${count(total)}: ${ids.slice(0, LISTED).join(', ')}${total > LISTED ? ', …' : ''}`;
  return aligned([
    ['Store', report.store],
    ['Result', report.equal ? 'equal' : 'different'],
    ['Compared', `${plural(report.rows, 'row')} with ${plural(report.documents, 'document')}`],
    ['Pending', report.pending > 0 && `${count(report.pending)} changed since the last run`],
    ['Kept', report.kept > 0 && `${plural(report.kept, 'row')} that only the table has: expired or backfilled`],
    ['Missing', finding(report.missing)],
    ['Stale', finding(report.stale)],
    ['Extra', finding(report.extra)],
    ['Doubled', finding(report.doubled)],
  ]);
}

export function describeVacuum({ store, dryRun, filesRemoved, bytesRemoved, paths }: VacuumReport): string {
  return aligned([
    ['Store', store],
    [dryRun ? 'Would remove' : 'Removed', `${plural(filesRemoved, 'file')} (${size(bytesRemoved)})`],
    ['', dryRun && paths.join('\n')],
  ]);
}

function byField(counts: Record<string, number>): string {
  const fields = Object.entries(counts).sort(([, a], [, b]) => b - a);
  return listed(
    fields.map(([field, values]) => `${field}: ${plural(values, 'value')}`),
    'more field',
  );
}

function listed(lines: string[], noun: string): string {
  const more = lines.length > LISTED ? [`and ${plural(lines.length - LISTED, noun)}`] : [];
  return [...lines.slice(0, LISTED), ...more].join('\n');
}

/** Labels in one column and values in the next. A line with no value is left out. */
export function aligned(lines: Line[]): string {
  const shown = lines.filter((line): line is [string, string] => Boolean(line[1]));
  const width = Math.max(...shown.map(([label]) => label.length)) + 2;
  return shown
    .map(([label, value]) => label.padEnd(width) + value.replaceAll('\n', `\n${' '.repeat(width)}`))
    .join('\n');
}

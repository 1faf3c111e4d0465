import { count, plural, size } from '../../../shared/limits';
import type { StoreStatus } from '../../../shared/status/status';
import type { StoreEntry } from '../../stores';
import { type Child, h, notice } from './dom';
import { ago, duration, moment, until } from './wording';

export function tiles(status: StoreStatus, nextRunAt: string | null): Child {
  const { lastSuccess, runs, version, retainedBytes } = status;
  const paid = runs.filter((run) => run.outcome === 'succeeded').length;
  return [
    tile('Last success', lastSuccess ? ago(lastSuccess.endedAt) : 'never', lastSuccess && moment(lastSuccess.endedAt)),
    tile('Next run', nextRunAt ? until(nextRunAt) : 'not scheduled', nextRunAt && moment(nextRunAt)),
    behindTile(status.behind),
    tile('Rows', count(status.rows), version === null ? 'no table yet' : `at version ${version}`),
    tile('Size', size(status.bytes), [
      `in ${plural(status.files, 'file')}`,
      retainedBytes > 0 && h('div', {}, `${size(retainedBytes)} more retained`),
    ]),
    tile('Request units', count(Math.round(status.requestCharge)), paid > 0 && `in ${plural(paid, 'recent run')}`),
  ];
}

function behindTile(behind: StoreStatus['behind']): HTMLElement {
  if (behind === null || 'error' in behind) return tile('Behind', 'unknown', false);
  if (behind.changes === 0) return tile('Behind', 'up to date', 'no changes waiting');
  return tile('Behind', plural(behind.changes, 'change'), `the oldest ${duration(behind.seconds)} old`);
}

function tile(label: string, value: string, detail: Child): HTMLElement {
  return h('div', {}, h('dt', {}, label), h('dd', { class: 'value' }, value), h('dd', {}, detail));
}

/** What needs attention. Reasons to doubt the table come first. */
export function notices(entry: StoreEntry): Child {
  const status = entry.store === undefined ? undefined : entry;
  const canRun = entry.job?.execute === true && !entry.error;
  const isEmpty = status?.version === null && !status.lastSuccess && !entry.activeRun;
  return [
    status?.warnings.map(({ message }) => notice('warn', 'Warning.', message)),
    entry.error && notice('bad', 'This job cannot run.', entry.error.message),
    status && statusNotices(status),
    entry.job && entry.job.execute !== true && notice('info', 'Switched off.', 'Set execute to true to run this job'),
    canRun && isEmpty && notice('info', 'There is no table yet.', 'Press Run to load the container'),
  ];
}

function statusNotices({ lastSuccess, lastFailure, warnings, advice }: StoreStatus): Child {
  const failure = lastFailure && lastFailure.id > (lastSuccess?.id ?? '') ? lastFailure.error : undefined;
  const isSaid = (text: string): boolean => warnings.some(({ message }) => message === text);
  const remarks = lastSuccess?.report.warnings.filter((text) => !isSaid(text));
  return [
    failure &&
      notice(
        'bad',
        `A run failed ${ago(lastFailure!.endedAt)}.`,
        isSaid(failure.message) ? 'The warning above has the cause' : failure.message,
      ),
    advice.map(({ message }) => notice('warn', 'Advice.', message)),
    remarks?.map((text) => notice('info', 'From the last success.', text)),
  ];
}

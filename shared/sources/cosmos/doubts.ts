// Reasons to doubt a table that outlast the run that met them. They stay in its position.
import { z } from 'zod';
import { quote, type Warning } from '../../errors';
import type { Job } from '../../job/job';
import { waivesDeletes } from '../../job/row-rules';
import { ENABLE } from './faults';

/** A document that one transaction changed more than once, and that could not be read to see how that ended. */
export interface Unsettled {
  identity: string;
  id: string;
  /** The levels of its partition key, as a JSON list. Empty if the job excludes one of them. */
  key: string;
}

export interface Doubts {
  /** The table was read without deletes for a time. */
  lateDeletes?: boolean;
  /** A range that had split or merged stood behind its position. */
  wentBack?: boolean;
  /** The form of a delete's partition key that could not be read, without its values. */
  spelling?: string;
  unsettled?: Unsettled[];
  /** There were more of those than are kept. */
  moreUnsettled?: boolean;
}

/** What one page adds to the doubts. `settled` are identities that are no longer among the unsettled. */
export type Finding = Doubts & { settled?: string[] };

export const MOST_UNSETTLED = 20;

export const DOUBTS: z.ZodType<Doubts> = z.object({
  lateDeletes: z.boolean().optional(),
  wentBack: z.boolean().optional(),
  spelling: z.string().optional(),
  unsettled: z.array(z.object({ identity: z.string(), id: z.string(), key: z.string() })).optional(),
  moreUnsettled: z.boolean().optional(),
});

/** Undefined if none is left. */
export function addFindings(doubts: Doubts | undefined, findings: Finding[]): Doubts | undefined {
  const open = new Map<string, Unsettled>();
  const lasting: Doubts = {};
  for (const { settled = [], unsettled = [], ...others } of [doubts ?? {}, ...findings] as Finding[]) {
    for (const identity of settled) open.delete(identity);
    for (const document of unsettled) {
      if (open.size < MOST_UNSETTLED || open.has(document.identity)) open.set(document.identity, document);
      else lasting.moreUnsettled = true;
    }
    Object.assign(lasting, Object.fromEntries(Object.entries(others).filter(([, value]) => value)));
  }
  if (open.size > 0) lasting.unsettled = [...open.values()];
  return Object.keys(lasting).length > 0 ? lasting : undefined;
}

const REBUILD = 'run with --rebuild ("rebuild": true over HTTP)';

export function warningsOf({ lateDeletes, wentBack, spelling, unsettled = [], moreUnsettled }: Doubts = {}): Warning[] {
  const warnings: Warning[] = [];
  const warn = (code: string, message: string): void => void warnings.push({ code, message });
  if (wentBack) {
    const cause = "A partition that had split or merged stood behind the store's position, as it would after a restore";
    warn('maybe-restored', `${cause}. Run verify to compare the table with the container, and ${REBUILD} to be sure`);
  }
  if (lateDeletes) {
    warn(
      'deletes-late',
      `Deletes are read from a later run on. To drop documents that were deleted before, ${REBUILD}`,
    );
  }
  if (spelling !== undefined) {
    const cause = `A delete gave its partition key in a form that is not known (${spelling}), so its row stays`;
    const remedy = `Use softDeleteField for such documents, and ${REBUILD} to drop those that are gone`;
    warn('unknown-key-spelling', `${cause}. ${remedy}`);
  }
  if (unsettled.length > 0 || moreUnsettled) {
    const named = unsettled.slice(0, 3).map(({ id }) => quote(id));
    const which = named.length > 0 ? ` (such as ${named.join(', ')})` : '';
    const cause =
      `One transaction changed a document more than once${which}, and it could not be read to see which change ` +
      'was the last, so its row was kept';
    const remedy = moreUnsettled
      ? `There are too many to read again: ${REBUILD}`
      : `Each run tries again. If this stays, write the document again, or ${REBUILD}`;
    warn('unsettled-changes', `${cause}. ${remedy}`);
  }
  return warnings;
}

/** For a table that is read from the latest-version feed. */
export function unseenDeletes(job: Job): Warning[] {
  if (waivesDeletes(job)) return [];
  const [cause, remedy] =
    job.api === 'gremlin'
      ? ['the Gremlin API has no change feed that shows deletes', 'Use softDeleteField']
      : ['the last run could not use the all-versions feed', `${ENABLE}, or use softDeleteField`];
  const message = `Deleted documents stay in the table, because ${cause}. ${remedy}; set deletes to "ignore" to accept it`;
  return [{ code: 'deletes-unseen', message }];
}

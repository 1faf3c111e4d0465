// One random schedule of writes, faults, runs, upkeep and queries over a small container.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { failureOf } from '../../shared/errors';
import { INDEX } from '../../shared/store/store';
import { vacuum } from '../../shared/upkeep/vacuum';
import { ask } from '../support/ask';
import { parseExact } from '../support/exact-json';
import { foreignDelete, foreignOptimize, foreignRestore } from '../support/foreign-commits';
import { assertTableEquals } from '../support/read-table';
import { DAY } from '../support/store-edits';
import { Dice } from './dice';
import { DirectRuns } from './direct-runs';
import { CALM } from './faults';
import { etagsOf, Ledger } from './ledger';
import { drawParts, LSN_HEAD_START, type Parts } from './parts';
import { ServedRuns } from './served-runs';

/** A file's time may lag the clock by a few milliseconds. */
const CLOCK_SLACK_MS = 25;

const STEPS = { run: 10, served: 4, compact: 2, vacuum: 2, wake: 3, query: 2, loseIndex: 1, restore: 1, foreign: 2 };

/** Throws if a guarantee is broken; gives how often each thing happened. The seed fixes all but the interleaving. */
export async function playSchedule(seed: number, trace: (step: string) => void): Promise<Record<string, number>> {
  const endings: (() => Promise<void>)[] = [];
  try {
    const parts = await drawParts({ after: (end) => void endings.push(end) }, seed, trace);
    await new Schedule(parts).play(parts.dice.chance(0.04) ? 24 : 4);
    return parts.faults.counts;
  } finally {
    for (const end of endings) await end();
  }
}

class Schedule {
  private readonly ledger: Ledger;
  private readonly direct: DirectRuns;
  private readonly http: ServedRuns;
  /** The container's documents before each step. */
  private readonly backups: string[][] = [];

  constructor(private readonly parts: Parts) {
    this.ledger = new Ledger(parts);
    this.direct = new DirectRuns(parts, this.ledger);
    this.http = new ServedRuns(parts, this.ledger);
  }

  async play(steps: number): Promise<void> {
    const { world, store, source, faults, dice, trace, seed, hasSecondInstance } = this.parts;
    const { ledger } = this;
    this.write(4 + dice.below(20));
    for (let step = 0; step < steps; step++) {
      await ledger.noteIfQuiet();
      this.backups.push(world.container.documents());
      if (dice.chance(0.2)) source.reshape(dice);
      if (ledger.isTainted && dice.chance(0.25)) await this.mend();
      const first = hasSecondInstance || dice.chance(0.2) ? 'served' : 'run';
      await this[step === 0 ? first : dice.weighted(STEPS)](new Dice(`step ${seed} ${step}`));
      await ledger.check();
      this.write(dice.below(8));
    }
    await this.wake();
    await ledger.check();
    if (ledger.isTainted) await this.mend();
    trace('a last run, with no faults');
    await world.run();
    faults.count('run succeeded');
    if (ledger.versions > 0) await assertTableEquals(store, source.documents());
    else assert.deepEqual(source.documents(), []);
  }

  private write(count: number): void {
    const { source, dice, trace } = this.parts;
    for (let done = 0; done < count; done++) source.write(dice);
    if (count > 0) trace(`${count} writes, up to ${source.clock}`);
  }

  private run(dice: Dice): Promise<void> {
    return this.direct.play({ kind: 'run', rebuild: dice.chance(0.08), upkeep: dice.chance(0.15) }, dice);
  }

  private async served(dice: Dice): Promise<void> {
    if (this.ledger.isBusy) await this.wake();
    await this.http.play(dice);
  }

  private async compact(dice: Dice): Promise<void> {
    if (this.ledger.versions > 0) await this.direct.play({ kind: 'compact' }, dice);
  }

  /** Lets all that has stalled go on at once, at times with a query beside it. */
  private async wake(dice?: Dice): Promise<void> {
    const { world, faults, trace } = this.parts;
    trace(`wake ${faults.sleepers.length}`);
    for (const wake of faults.sleepers.splice(0)) wake();
    if (dice?.chance(0.5)) await this.query(dice);
    await Promise.all(this.direct.ended);
    await world.host.idle();
  }

  /** As if the retention had passed for all that was written before the oldest live run began. */
  private async vacuum(dice: Dice): Promise<void> {
    const { world, store, faults, trace } = this.parts;
    const { isBusy, horizon } = this.ledger;
    // A dead orchestration whose record is gone is told from a resumable one by its age, and the hub's clock stands still.
    const hasDied = world.host.status(store.id)?.runtimeStatus === 'Failed';
    const now = isBusy || dice.chance(0.5) || hasDied ? horizon - CLOCK_SLACK_MS + 7 * DAY : Date.now() + 40 * DAY;
    trace(`vacuum removed ${(await this.unlessTainted(vacuum(store, { now })))?.filesRemoved}`);
    faults.count('vacuum');
  }

  /** A fresh query shows the container as it is, whatever state the runs are in, or says that it cannot. */
  private async query(dice: Dice): Promise<void> {
    const { world, source, faults, trace } = this.parts;
    const day = dice.pick([undefined, '2024-01-01', '2024-01-02']);
    trace(`query ${day ?? 'all'}`);
    faults.count('query');
    const answer = await this.unlessTainted(ask(world, `SELECT _etag FROM c ${day ? `WHERE day = '${day}'` : ''}`));
    if (!answer || (this.ledger.isTainted && answer.warnings.some(({ code }) => code === 'maybe-restored'))) return;
    const documents = source.documents().map((text) => parseExact(text));
    assert.deepEqual(etagsOf(answer.rows), etagsOf(documents.filter((document) => !day || document.day === day)));
  }

  private async loseIndex(dice: Dice): Promise<void> {
    const { store, faults, trace } = this.parts;
    const folder = join(store.url, INDEX);
    const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith('.bin')) : [];
    if (names.length === 0 || this.ledger.isBusy) return;
    trace('lose an index file');
    rmSync(join(folder, dice.pick(names)));
    this.ledger.lostIndex = true;
    faults.count('lost index file');
  }

  /** Not twice without a rebuild between, since the second would leave no sign. */
  private async restore(dice: Dice): Promise<void> {
    const { source, faults, trace } = this.parts;
    if (this.ledger.versions === 0 || this.ledger.isTainted) return;
    const instanceId = dice.chance(0.5);
    trace(`restore the container, ${instanceId ? 'with' : 'without'} an instance id`);
    this.ledger.isTainted = true;
    source.restore(dice.pick(this.backups), instanceId);
    faults.count('restore of the container');
  }

  private async foreign(dice: Dice): Promise<void> {
    const { store, faults, trace } = this.parts;
    const { ledger } = this;
    if (ledger.versions === 0) return;
    // After a vacuum, the files of an earlier version may be gone.
    const kind = dice.pick(['OPTIMIZE', 'DELETE', faults.counts.vacuum ? 'DELETE' : 'RESTORE']);
    // Taken for tainted from the start, since a run may notice the commit before this does.
    const wasTainted = ledger.isTainted;
    ledger.isTainted ||= kind !== 'OPTIMIZE';
    ledger.writers++;
    const commit = {
      OPTIMIZE: () => foreignOptimize(store.url),
      DELETE: () => foreignDelete(store.url, dice.below(100)),
      RESTORE: () => foreignRestore(store.url, Math.max(0, ledger.versions - 2 - dice.below(2))),
    }[kind];
    if (!(await faults.withLog(commit))) return void (ledger.isTainted = wasTainted);
    trace(`another engine's ${kind}`);
    faults.count(`foreign ${kind}`);
  }

  /** An ordinary run first, which must not make the status look well; then the remedy that the messages name. */
  private async mend(): Promise<void> {
    const { world, trace } = this.parts;
    await this.wake();
    trace('a run, and then a rebuild');
    await this.direct.start({}, { kind: 'run' }, CALM).ended;
    await this.ledger.check();
    world.container.advanceLsns(LSN_HEAD_START);
    this.ledger.isTainted = false;
    await this.ledger.noteIfQuiet();
    await this.direct.start({}, { kind: 'run', rebuild: true }, CALM).ended;
  }

  private unlessTainted<T>(work: Promise<T>): Promise<T | undefined> {
    return work.catch((error: unknown) => {
      if (this.ledger.isTainted && failureOf(error).code === 'needs-rebuild') return undefined;
      throw error;
    });
  }
}

import { count, plural } from '../../../shared/limits';
import type { Stage } from '../../../shared/pipeline/messages';
import type { RunView } from '../../runs/follow';
import type { StoreEntry } from '../../stores';
import { ApiError, call, messageOf } from './api';
import { button, enable, fill, h, notice } from './dom';
import { duration, secondsBetween } from './wording';

const POLL_MS = 1000;
const STAGES: Record<Stage, string> = {
  plan: 'Planning',
  reindex: 'Rebuilding the key index',
  read: 'Reading the change feed',
  index: 'Updating the key index',
  arrange: 'Arranging files',
  rewrite: 'Rewriting files',
  commit: 'Committing',
  compact: 'Compacting',
  vacuum: 'Vacuuming',
};

/** Run and Cancel, and the progress of the run that is under way, whoever started it. */
export class RunControls {
  private readonly run = button('Run', 'primary', () => this.act('The run did not start.', () => this.start()));
  private readonly cancel = button('Cancel', 'plain', () => this.act('The run was not cancelled.', () => this.stop()));
  readonly buttons = h('div', { class: 'buttons' }, this.cancel, this.run);

  private readonly stage = h('strong', { role: 'status' });
  private readonly figures = h('span');
  private readonly bar = h('progress', { 'aria-label': 'Progress of this stage' });
  private readonly panel = h('div', { class: 'progress' }, h('p', {}, this.stage, this.figures), this.bar);
  private readonly message = h('div', { role: 'alert' });
  readonly element = h('div', { class: 'stack' }, this.panel, this.message);

  private entry?: StoreEntry;
  private active?: RunView;
  /** A list of stores that was asked for before a run ended may arrive after, and still call it active. */
  private readonly ended = new Set<string>();
  private busy = false;

  constructor(private readonly refresh: () => Promise<void>) {}

  show(entry: StoreEntry): void {
    this.entry = entry;
    if (entry.activeRun) this.follow(entry.activeRun);
    this.draw();
  }

  private async act(lead: string, action: () => Promise<void>): Promise<void> {
    this.busy = true;
    fill(this.message);
    this.draw();
    await action().catch((error: unknown) => fill(this.message, notice('bad', lead, messageOf(error))));
    this.busy = false;
    this.draw();
    await this.refresh();
  }

  private async start(): Promise<void> {
    const { id } = await call<{ id: string }>('POST', 'runs', this.entry!.job);
    this.follow({ id, status: 'running', kind: 'run', startedAt: new Date().toISOString() });
  }

  private async stop(): Promise<void> {
    this.take(await call<RunView>('DELETE', `runs/${this.active!.id}`));
  }

  private follow(run: RunView): void {
    if (run.id === this.active?.id || this.ended.has(run.id)) return;
    this.active = run;
    void this.poll(run.id);
  }

  private async poll(id: string): Promise<void> {
    while (this.active?.id === id) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      if (document.hidden || this.active?.id !== id) continue;
      try {
        this.take(await call<RunView>('GET', `runs/${id}`));
      } catch (error) {
        if (error instanceof ApiError && error.status === 404) this.forget(id);
        else fill(this.figures, `No news of the run. ${messageOf(error)}`);
      }
    }
    await this.refresh();
  }

  private take(run: RunView): void {
    if (run.status !== 'running') return this.forget(run.id);
    if (run.id === this.active?.id) this.active = run;
    this.draw();
  }

  private forget(id: string): void {
    this.ended.add(id);
    if (id !== this.active?.id) return;
    this.active = undefined;
    fill(this.message);
    this.draw();
  }

  private draw(): void {
    const { active, busy } = this;
    enable(this.run, !busy && !active && this.entry?.job?.execute === true);
    enable(this.cancel, !busy && active !== undefined);
    this.panel.hidden = !active;
    if (!active) return;
    const { stage, done = 0, total = 0, documentsRead = 0 } = active.progress ?? {};
    const figures = [
      total > 1 && `${count(done)} of ${count(total)}`,
      `${plural(documentsRead, 'document')} read`,
      duration(Math.round(secondsBetween(active.startedAt))),
    ];
    fill(this.stage, busy ? 'Cancelling' : stage ? STAGES[stage] : 'Starting');
    fill(this.figures, figures.filter(Boolean).join(' · '));
    if (total > 1) this.bar.value = done / total;
    else this.bar.removeAttribute('value');
  }
}

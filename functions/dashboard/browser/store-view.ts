import { plural } from '../../../shared/limits';
import type { StoreEntry } from '../../stores';
import { Chart } from './chart';
import { columnTable } from './columns';
import { card, fill, h, scroller } from './dom';
import { historyTable } from './history';
import { QueryBox } from './query-box';
import { RunControls } from './run-controls';
import { notices, tiles } from './summary';
import { badge } from './wording';

/** One store: its line in the list and its page. Both outlive a refresh, so focus and a half-written query do too. */
export class StoreView {
  readonly link = h('button', { type: 'button' });
  readonly element: HTMLElement;

  private readonly title = h('div', { class: 'title' });
  private readonly notices = h('div', { class: 'stack' });
  private readonly tiles = h('dl', { class: 'tiles' });
  private readonly history = scroller('Runs');
  private readonly historyCard = card('Run history', false, this.history);
  private readonly columns = scroller('Columns of the table');
  private readonly columnsCard = card('Columns', false, this.columns);
  private readonly query = new QueryBox();
  private readonly chart = new Chart((partition) => void this.query.askFor(partition));
  private readonly controls: RunControls;

  constructor(refresh: () => Promise<void>) {
    this.controls = new RunControls(refresh);
    this.element = h(
      'article',
      {},
      h('header', {}, this.title, this.controls.buttons),
      this.notices,
      this.controls.element,
      this.tiles,
      this.chart.element,
      this.query.element,
      this.historyCard,
      this.columnsCard,
    );
  }

  show(entry: StoreEntry): void {
    const { name, job, health } = entry;
    const status = entry.store === undefined ? undefined : entry;
    fill(
      this.link,
      h('strong', {}, name),
      badge(entry.activeRun ? 'running' : health),
      status && h('small', {}, `${plural(status.rows, 'row')} · ${job?.keys}`),
    );
    const source = job && [`${job.database} / ${job.container}, partitioned by `, h('code', {}, job.keys)];
    fill(
      this.title,
      h('h2', {}, name),
      badge(health),
      source && h('p', {}, source, !entry.configured && '. Not on the schedule'),
      status && h('p', { class: 'address' }, status.store),
    );
    this.controls.show(entry);
    fill(this.notices, notices(entry));
    fill(this.tiles, status && tiles(status, entry.nextRunAt));
    this.chart.show(status?.partitions);
    this.query.show(job, status?.partitions.largest[0]);
    fill(this.history, historyTable(status?.runs ?? []));
    fill(this.columns, status && columnTable(status.columns));
    this.columnsCard.hidden = !status?.columns.length;
    this.tiles.hidden = this.chart.element.hidden = this.historyCard.hidden = !status;
  }
}

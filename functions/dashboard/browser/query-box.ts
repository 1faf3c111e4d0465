import type { Warning } from '../../../shared/errors';
import { plural, size } from '../../../shared/limits';
import type { Job } from '../../../shared/job/job';
import type { QueryStats } from '../../../shared/query/query';
import { call, messageOf } from './api';
import type { Partition } from './chart';
import { button, card, type Child, Choice, enable, fill, h, notice, scroller } from './dom';
import { duration } from './wording';

type Row = Record<string, unknown>;

interface Answer {
  rows: Row[];
  stats: QueryStats;
  warnings: Warning[];
}

const SHOWN_ROWS = 100;
const SHOWN_CHARACTERS = 300;

export class QueryBox {
  private readonly mode = new Choice('Query by', { filter: 'Filter', sql: 'SQL' }, () => this.suggest());
  private readonly text = h('textarea', { rows: 2, spellcheck: 'false', autocapitalize: 'off' });
  private readonly fresh = h('input', { type: 'checkbox', checked: '' });
  private readonly submit = button('Query', 'primary', () => this.ask());
  private readonly outcome = h('div', { class: 'outcome', role: 'status' });
  private readonly rows = h('div', { class: 'rows' });
  readonly element = card(
    'Query',
    [h('label', { class: 'check' }, this.fresh, 'Include changes since the last run'), this.mode.element],
    h('div', { class: 'ask' }, this.text, this.submit),
    this.outcome,
    this.rows,
  );

  private job?: Job;
  private example?: Partition;
  /** Only the latest question's answer is shown. */
  private asked = 0;

  constructor() {
    this.text.onkeydown = (event) => {
      const sends = this.mode.value === 'filter' ? !event.shiftKey : event.ctrlKey || event.metaKey;
      if (event.key !== 'Enter' || event.isComposing || !sends) return;
      event.preventDefault();
      this.submit.click();
    };
  }

  show(job: Job | undefined, example: Partition | undefined): void {
    this.job = job;
    this.example = example;
    this.element.hidden = !job;
    this.suggest();
  }

  async askFor(partition: Partition): Promise<void> {
    this.mode.value = 'filter';
    this.text.value = filterFor(partition);
    this.suggest();
    await this.ask();
  }

  private suggest(): void {
    const isSql = this.mode.value === 'sql';
    this.text.ariaLabel = isSql ? 'One SELECT over the table c. Control+Enter sends it' : 'A SQL condition';
    const filter = this.example ? filterFor(this.example) : 'A SQL condition, or nothing for any rows';
    this.text.placeholder = isSql ? 'SELECT count(*) FROM c' : filter;
  }

  private async ask(): Promise<void> {
    const text = this.text.value.trim();
    const question =
      this.mode.value === 'sql'
        ? { sql: text || this.text.placeholder }
        : { filter: text || undefined, limit: SHOWN_ROWS + 1 };
    const turn = ++this.asked;
    const began = performance.now();
    enable(this.submit, false);
    fill(this.outcome, h('p', { class: 'caption' }, 'Querying…'));
    fill(this.rows);
    let outcome: Child;
    let table: Child;
    try {
      const body = { ...this.job, ...question, fresh: this.fresh.checked };
      const { rows, stats, warnings } = await call<Answer>('POST', 'query', body);
      const doubts = warnings.map(({ message }) => notice('warn', 'Warning.', message));
      outcome = [doubts, cost(rows.length, stats, (performance.now() - began) / 1000)];
      table = rows.length > 0 && scroller('Rows', rowTable(rows.slice(0, SHOWN_ROWS)));
    } catch (error) {
      outcome = notice('bad', 'The query failed.', messageOf(error));
    }
    if (turn !== this.asked) return;
    enable(this.submit, true);
    fill(this.outcome, outcome);
    fill(this.rows, table);
  }
}

/** Names are always quoted, since a key may be called "order". DuckDB casts each text to its column's type. */
function filterFor({ values }: Partition): string {
  const conditions = Object.entries(values).map(([name, text]) => {
    const test = text === null ? 'IS NULL' : `= '${text.replaceAll("'", "''")}'`;
    return `"${name.replaceAll('"', '""')}" ${test}`;
  });
  return conditions.join(' AND ');
}

function cost(rows: number, { filesRead, filesTotal, bytesRead, tailDocuments }: QueryStats, seconds: number): Child {
  const share = h('span', { class: 'share', 'aria-hidden': 'true' });
  share.style.setProperty('--share', `${filesRead && Math.max(2, (100 * filesRead) / filesTotal)}%`);
  const facts = [
    size(bytesRead),
    tailDocuments > 0 && `${plural(tailDocuments, 'change')} from the feed`,
    rows > SHOWN_ROWS ? `showing the first ${SHOWN_ROWS} rows` : rows === 0 ? 'no rows match' : plural(rows, 'row'),
    duration(seconds),
  ];
  const files = h('strong', {}, `Read ${filesRead.toLocaleString('en-US')} of ${plural(filesTotal, 'file')}`);
  return h('p', { class: 'cost' }, share, files, h('span', {}, facts.filter(Boolean).join(' · ')));
}

function rowTable(rows: Row[]): HTMLElement {
  const names = [...new Set(rows.flatMap(Object.keys))];
  const cells = rows.map((row) => names.map((name) => (Object.hasOwn(row, name) ? row[name] : null)));
  const align = names.map((_, at) => (cells.some((row) => typeof row[at] === 'number') ? 'number' : undefined));
  const head = names.map((name, at) => h('th', { class: align[at] }, name));
  const body = cells.map((row) =>
    h(
      'tr',
      {},
      row.map((value, at) => h('td', { class: align[at] }, cell(value))),
    ),
  );
  return h('table', {}, h('thead', {}, h('tr', {}, head)), h('tbody', {}, body));
}

function cell(value: unknown): Child {
  if (value === null) return h('i', {}, 'null');
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
}

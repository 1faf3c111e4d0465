import { count, plural, size } from '../../../shared/limits';
import type { StoreStatus } from '../../../shared/status/status';
import { card, Choice, fill, h } from './dom';

type Partitions = StoreStatus['partitions'];
export type Partition = Partitions['largest'][number];

const NONE: Partitions = { count: 0, medianRows: 0, medianBytes: 0, largest: [] };
/** Of more bars than this, only the first and the last have a label. */
const LABELLED = 6;
const BY_VALUE = new Intl.Collator('en', { numeric: true });

/** A bar for each partition. To the keyboard and to screen readers it is a list to choose from. */
export class Chart {
  private readonly measure = new Choice('Measure', { rows: 'Rows', bytes: 'Bytes', files: 'Files' }, () => this.draw());
  private readonly order = new Choice('Order', { value: 'By value', size: 'By size' }, () => this.draw());
  private readonly bars = h('div', {
    class: 'bars',
    role: 'listbox',
    tabindex: 0,
    'aria-label': 'Partitions',
    'aria-orientation': 'horizontal',
  });
  private readonly scale = h('div', { class: 'scale', 'aria-hidden': 'true' });
  private readonly labels = h('div', { class: 'labels', 'aria-hidden': 'true' });
  private readonly plot = h('div', { class: 'plot' }, this.scale, this.bars, this.labels);
  private readonly caption = h('p', { class: 'caption' });
  readonly element = card('Partition sizes', [this.measure.element, this.order.element], this.plot, this.caption);

  private partitions = NONE;
  private shown: Partition[] = [];
  private current = -1;

  constructor(private readonly onPick: (partition: Partition) => void) {
    const indexOf = ({ target }: Event): number => [...this.bars.children].indexOf(target as Element);
    this.bars.onpointermove = (event) => this.point(indexOf(event));
    this.bars.onclick = (event) => this.pick(indexOf(event));
    this.bars.onpointerleave = this.bars.onblur = () => this.point(-1);
    this.bars.onfocus = () => this.point(Math.max(0, this.current));
    this.bars.onkeydown = (event) => this.press(event);
    this.draw();
  }

  show(partitions = NONE): void {
    if (JSON.stringify(partitions) === JSON.stringify(this.partitions)) return;
    this.partitions = partitions;
    this.draw();
  }

  private draw(): void {
    const measure = this.measure.value;
    const pointed = this.shown[this.current]?.name;
    this.shown = this.partitions.largest.toSorted((a, b) =>
      this.order.value === 'size' ? b[measure] - a[measure] : BY_VALUE.compare(a.name, b.name),
    );
    const top = scaleTop(Math.max(1, ...this.shown.map((partition) => partition[measure])), measure === 'bytes');
    const bars = this.shown.map((partition, index) => {
      const bar = h('div', { id: `bar-${index}`, role: 'option', 'aria-label': describe(partition) });
      bar.style.setProperty('--height', `${(100 * partition[measure]) / top}%`);
      return bar;
    });
    this.bars.replaceChildren(...bars);
    this.bars.classList.toggle('dense', bars.length > 100);
    const ticks = [top, top / 2, 0].map((tick) => h('span', {}, measure === 'bytes' ? size(tick) : count(tick)));
    fill(this.scale, ticks);
    const areFew = bars.length <= LABELLED;
    const labelled = areFew ? this.shown : [this.shown[0], this.shown.at(-1)!];
    this.labels.classList.toggle('each', areFew);
    fill(
      this.labels,
      labelled.map(({ name }) => h('span', {}, name)),
    );
    this.plot.hidden = this.measure.element.hidden = this.order.element.hidden = bars.length === 0;
    this.point(this.shown.findIndex(({ name }) => name === pointed));
  }

  private point(index: number): void {
    this.current = index;
    for (const [at, bar] of [...this.bars.children].entries()) bar.ariaSelected = String(at === index);
    if (index < 0) this.bars.removeAttribute('aria-activedescendant');
    else this.bars.setAttribute('aria-activedescendant', `bar-${index}`);
    fill(this.caption, index < 0 ? summarise(this.partitions) : describe(this.shown[index]));
  }

  private pick(index: number): void {
    if (index >= 0) this.onPick(this.shown[index]);
  }

  private press(event: KeyboardEvent): void {
    const last = this.shown.length - 1;
    const moves: Record<string, number> = {
      ArrowLeft: this.current - 1,
      ArrowRight: this.current + 1,
      Home: 0,
      End: last,
    };
    if (event.key === 'Enter' || event.key === ' ') this.pick(this.current);
    else if (event.key in moves) this.point(Math.min(last, Math.max(0, moves[event.key])));
    else return;
    event.preventDefault();
  }
}

/** A round number at or above `largest`, whose half is whole. */
function scaleTop(largest: number, binary: boolean): number {
  const unit = binary ? 1024 ** Math.floor(Math.log2(largest) / 10) : 1;
  const step = 10 ** Math.max(0, Math.floor(Math.log10(largest / unit / 2)));
  const half = [1, 1.5, 2, 3, 4, 5, 6, 8, 10].map((factor) => Math.ceil(factor * step) * unit);
  return 2 * half.find((candidate) => 2 * candidate >= largest)!;
}

function describe({ name, rows, bytes, files }: Partition): string {
  return `${name}: ${plural(rows, 'row')}, ${size(bytes)} in ${plural(files, 'file')}`;
}

function summarise({ count: total, largest, medianRows, medianBytes }: Partitions): string {
  if (total === 0) return 'No partitions yet.';
  const lead = largest.length < total ? `The ${largest.length} with the most rows, of ` : '';
  const typical = `typically ${plural(medianRows, 'row')} and ${size(medianBytes)}`;
  return `${lead}${plural(total, 'partition')}, ${typical}. Choose a bar to query it.`;
}

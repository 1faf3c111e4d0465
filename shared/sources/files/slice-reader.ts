import { getOrAdd } from '../../collections';
import { type Environment, tuningOf } from '../../environment';
import type { Page } from '../source';
import type { Catalog, Input } from './catalog';
import { LineCopier } from './line-copier';
import { changedWhileRead } from './origin';
import { PageBuilder } from './page';
import { Scanner } from './scanner';
import { FILE_START, type Slice, type Span } from './slices';
import { Splitter } from './splitter';
import { FileText } from './text';

const PAGE_BYTES = 3 * 2 ** 20;

/** A slice's pages. One page may hold many small files. */
export async function* readSlice(environment: Environment, slice: Slice): AsyncGenerator<Page<Slice, never>> {
  const { naming, spans } = slice;
  const { inputs } = environment.files!.catalog as Catalog;
  const { pageSize } = tuningOf(environment);
  const scannerFor = scanners();
  const warnings: string[] = [];
  let page = new PageBuilder(naming, slice.number, 0);
  const turn = (left: Span[]): Page<Slice, never> => {
    const content = page.finish((warning) => (warnings[0] ??= warning));
    page = new PageBuilder(naming, page.number + page.count, left.length > 0 ? page.output.bytes.length : 0);
    return { ...content, warnings, rest: { naming, number: page.number, spans: left } };
  };

  for (const [at, { input, from = FILE_START, documents }] of spans.entries()) {
    const splitter = new Splitter(new FileText(inputs[input]), scannerFor(inputs[input]), from);
    try {
      for (let taken = 0; taken < documents;) {
        if (page.count >= pageSize || page.output.length >= PAGE_BYTES) {
          const mark = { ...splitter.reached(), documents: from.documents + taken };
          yield turn([{ input, from: mark, documents: documents - taken }, ...spans.slice(at + 1)]);
        }
        if (page.take(splitter)) taken++;
        else if (!(await splitter.fill())) throw changedWhileRead(inputs[input]);
      }
    } finally {
      await splitter.close();
    }
  }
  if (page.count > 0) yield turn([]);
  // A warning comes up as the caller reads a page, so it takes a further one to carry it.
  yield { bytes: 0, changes: () => [], warnings };
}

/** Files that are alike share one. None looks for a name that is given twice, since the catalog has. */
function scanners(): (input: Input) => Scanner {
  const made = new Map<number | undefined, Scanner>();
  return ({ lineFields }) =>
    getOrAdd(made, lineFields, () => (lineFields === undefined ? new Scanner(false) : new LineCopier(lineFields)));
}

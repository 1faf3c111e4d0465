// What is worth a warning or a hint in the documents, noted while the files are counted.
import { dirname } from 'node:path';
import { quote, shorten } from '../../errors';
import { type Job, keysOf } from '../../job/job';
import { sourcePath, valueAt } from '../../job/keys/keys';
import { isObject, type Json, type JsonObject } from '../../json';
import { count } from '../../limits';
import type { ByteBuffer } from './byte-buffer';
import { FIELD } from './scanner';
import { SeenIds } from './seen-ids';
import type { Splitter } from './splitter';
import { displaced } from './system-fields';

/** This much is parsed, so that a small file with a fault is refused before anything is written. */
const SAMPLE_BYTES = 2 ** 20;

export class Remarks {
  /** Set when there is just one document and it has a list of objects: the list's field. */
  private wrappedList: string | undefined;
  private isAnonymous = false;
  /** By topic. */
  private readonly found = new Map<string, string>();
  private ids: SeenIds | undefined;
  private documents = 0;
  private timeless = 0;
  private sampled = 0;

  /** `areRows`: each document is a row of its own, whatever its id. */
  constructor(
    private readonly job: Job,
    areRows: boolean,
  ) {
    if (areRows) this.ids = new SeenIds();
  }

  /** Looks at the splitter's last document, which ends the output. */
  observe(splitter: Splitter, output: ByteBuffer, isRegular: boolean): void {
    const { scanner } = splitter;
    this.documents++;
    this.wrappedList = undefined;
    if (this.sampled < SAMPLE_BYTES) this.sample(splitter, output);
    if (this.job.api === 'mongodb') return;
    let [hasId, hasTime] = [scanner.has(FIELD.id), scanner.has(FIELD._ts)];
    if (!isRegular) {
      const document = splitter.parse(output);
      [hasId, hasTime] = [document.id != null, document._ts != null];
      for (const [name, spare] of displaced(document)) {
        const cause = `Cosmos DB sets ${name} itself, to another kind of value`;
        this.warn(name, splitter, output, `${cause}. The file's is kept as ${quote(spare)}`);
        if (name === '_ts') hasTime = false;
      }
    }
    if (!hasTime) this.timeless++;
    if (hasId) this.ids?.add(scanner.starts[FIELD.id], scanner.ends[FIELD.id], splitter.line);
  }

  /** Must be called before the output is emptied. */
  checkIds({ text }: Splitter, output: ByteBuffer): void {
    const repeated = this.ids?.firstRepeated(output);
    if (!repeated) return;
    const cause = `the id ${shorten(repeated.id, 80)} is used again. Each document is kept as a row of its own`;
    const remedy = 'To keep only the latest of each, name the fields that tell them apart: --identity "pk, id"';
    this.found.set('id', `${text.origin.name}, line ${repeated.line}: ${cause}. ${remedy}`);
    this.ids = undefined;
  }

  /** `label` names all the files. */
  warnings(label: string): string[] {
    // With an id, it is most likely the document that it seems to be.
    const wrapped = this.isAnonymous ? this.wrapped(label) : undefined;
    return [...this.found.values(), wrapped ?? [], this.timelessKey(label) ?? []].flat();
  }

  hint(label: string): string | undefined {
    return this.found.get('mongodb') ?? this.wrapped(label);
  }

  private wrapped(label: string): string | undefined {
    if (this.wrappedList === undefined) return undefined;
    return `${label} is a single document; if its list ${quote(this.wrappedList)} is the data, save that list alone`;
  }

  private timelessKey(label: string): string | undefined {
    const { documents, timeless, job } = this;
    const key = keysOf(job).find((one) => sourcePath(one)[0].toLowerCase() === '_ts');
    if (!key || timeless === 0) return undefined;
    const share = timeless === documents ? '' : ` in ${count(timeless)} of its ${count(documents)} documents`;
    return (
      `${label} has no _ts${share}, so the key ${quote(key.name)} takes it to be 0, which is 1970-01-01. ` +
      'Export the documents with their system fields, or take the key from another field'
    );
  }

  private sample(splitter: Splitter, output: ByteBuffer): void {
    const document = splitter.parse(output);
    this.sampled += output.length - splitter.start;
    if (this.documents === 1) {
      this.wrappedList = listIn(document);
      this.isAnonymous = ['id', '_id'].every((name) => valueAt(document, [name]) === undefined);
    }
    if (this.job.api !== 'mongodb' && looksExported(document)) {
      const remedy = 'To get its ids, dates and numbers as plain columns, and one row for each _id, add --api mongodb';
      this.warn('mongodb', splitter, output, `this looks like a file of mongoexport. ${remedy}`);
    }
    const folders = dirname(splitter.text.origin.name).matchAll(/(?:^|[/\\])([^/\\=]+)=/g);
    const field = [...folders].find(([, name]) => valueAt(document, [name]) === undefined)?.[1];
    if (field !== undefined) {
      const cause = `the field ${quote(field)} is in a folder's name and not in the document, so the table lacks it`;
      this.warn('folder', splitter, output, `${cause}. Have Spark write the files without partitionBy`);
    }
  }

  private warn(topic: string, splitter: Splitter, output: ByteBuffer, warning: string): void {
    if (this.found.has(topic)) return;
    // So that the warnings come in the order of their lines.
    this.checkIds(splitter, output);
    this.found.set(topic, `${splitter.text.origin.name}, line ${splitter.line}: ${warning}`);
  }
}

/** By a value of Extended JSON beside an _id. */
function looksExported(document: JsonObject): boolean {
  const isWrapped = (value: Json): boolean =>
    isObject(value) && /^\$(oid|date|number(Int|Long|Double|Decimal)|binary|uuid)$/.test(Object.keys(value).join());
  return Object.hasOwn(document, '_id') && Object.values(document).some(isWrapped);
}

function listIn(document: JsonObject): string | undefined {
  return Object.entries(document).find(([, value]) => Array.isArray(value) && isObject(value[0]))?.[0];
}

// A misspelt name in `exclude`, `where` or `softDeleteField` would do nothing, or drop every row, in silence.
import { emptyCensus, observe } from '../columns/census';
import { nearestFields, pathsIn } from '../columns/fields';
import { nearest, quote } from '../errors';
import { parsePath, pathText } from '../job/ddl';
import { excluder, hasExcluded, parseExclude } from '../job/exclude';
import { valueAt } from '../job/keys/keys';
import type { RowRules } from '../job/row-rules';
import { parseWhere } from '../job/where';
import type { JsonObject } from '../json';
import type { Content } from './selection';
import type { Change } from './source';

/** The names that no document had, each with the fields that are spelt most like it. */
export type Unseen = { option: string; name: string; near: string[] }[];

interface Name {
  option: string;
  path: string[];
}

/** The documents in which to look for the nearest fields. */
const SAMPLE = 200;

/** Looks for the rules' names in the documents as they pass, before the rules apply. */
export class NameWatch {
  private names: Name[];
  private sample: Content | undefined;

  constructor(private readonly rules: RowRules) {
    const flag = rules.softDeleteField === undefined ? [] : [parsePath(rules.softDeleteField, 'softDeleteField')];
    this.names = [
      ...parseExclude(rules.exclude).map((path) => ({ option: 'exclude', path })),
      ...parseWhere(rules.where).map(({ path }) => ({ option: 'where', path })),
      ...flag.map((path) => ({ option: 'softDeleteField', path })),
    ];
  }

  watch<P extends Content>(page: P): P {
    if (this.names.length === 0) return page;
    const { json } = page;
    const see = (change: Change): Change => {
      const { document } = change;
      if (!document) return change;
      this.sample ??= page;
      if (this.names.some((name) => has(document, name)))
        this.names = this.names.filter((name) => !has(document, name));
      return change;
    };
    return {
      ...page,
      changes: () => page.changes().map(see),
      json: json && { ...json, changeOf: (item) => see(json.changeOf(item)) },
    };
  }

  /** Whether `unseen` may read the page again. */
  holds(page: Content): boolean {
    return page === this.sample;
  }

  /** Undefined if it met no document. */
  unseen(): Unseen | undefined {
    if (!this.sample || this.names.length === 0) return this.sample && [];
    const strip = excluder(parseExclude(this.rules.exclude));
    const census = emptyCensus();
    for (const { document } of this.sample.changes().slice(0, SAMPLE)) if (document) observe(census, strip(document));
    return this.names.map(({ option, path }) => {
      const near = nearestFields(path, pathsIn(census, option === 'exclude'), 1);
      return { option, name: pathText(path), near };
    });
  }
}

function has(document: JsonObject, { option, path }: Name): boolean {
  return option === 'exclude' ? hasExcluded(document, path) : valueAt(document, path) !== undefined;
}

/** The names that neither of two readers has seen. */
export function unseenByBoth(a: Unseen | undefined, b: Unseen | undefined): Unseen | undefined {
  if (!a || !b) return a ?? b;
  return a.flatMap((one) => {
    const other = b.find(({ option, name }) => option === one.option && name === one.name);
    return other ? [{ ...one, near: nearest(one.name, [...one.near, ...other.near], 1) }] : [];
  });
}

export function warningsOfUnseen(unseen: Unseen = []): string[] {
  return unseen.map(({ option, name, near: [field] }) => {
    const hint = field === undefined ? '' : `. The nearest field is ${field}`;
    return `${option}: no document has the field ${quote(name)}${hint}`;
  });
}

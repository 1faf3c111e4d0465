import { getOrAdd, sum } from '../../../shared/collections';
import { compareText } from '../../../shared/json';
import { plural, size } from '../../../shared/limits';
import type { StoredFile } from '../../../shared/storage/storage';
import { OWN } from '../../../shared/store/store';

const FIRST_PARTITIONS = 3;

/** A store's folders with their files. Most partitions are left out, and our own files are only counted. */
export function describeTree(files: StoredFile[]): string {
  const folders = new Map<string, StoredFile[]>();
  for (const file of files.toSorted((a, b) => compareText(a.path, b.path))) {
    getOrAdd(folders, file.path.slice(0, file.path.indexOf('/') + 1), () => []).push(file);
  }
  const bytesIn = (inside: StoredFile[]): string => size(sum(inside, (file) => file.size));
  const entries = [...folders].map(([folder, inside]) =>
    folder === OWN
      ? [`${folder}  feed positions, key index and run history (${bytesIn(inside)})`]
      : [folder, ...branches(inside.map((file) => [`${file.path.slice(folder.length)} (${bytesIn([file])})`]))],
  );
  const hidden = entries.filter(([name]) => !name.startsWith('_')).length - FIRST_PARTITIONS - 1;
  if (hidden > 1) entries.splice(-1 - hidden, hidden, [`… ${plural(hidden, 'more folder')}`]);
  return branches(entries).join('\n');
}

/** Each entry is a name and the lines below it. */
function branches(entries: string[][]): string[] {
  return entries.flatMap(([name, ...below], index) => {
    const [fork, stem] = index < entries.length - 1 ? ['├── ', '│   '] : ['└── ', '    '];
    return [fork + name, ...below.map((line) => stem + line)];
  });
}

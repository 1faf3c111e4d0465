const MB = 2 ** 20;

/** What is refused, and from where. docs/guarantees.md gives the reasons. */
export const LIMITS = {
  requestBytes: 1 * MB,
  keysLength: 2_000,
  schemaLength: 12_000,
  basePathLength: 300,
  keys: 10,
  slices: 10_000,
  partitionValuesPerRun: 50_000,
  columns: 1_000,
  /** Levels of struct and list in a column. Deeper schemas overflow the JSON and Arrow readers of other engines. */
  columnDepth: 32,
  /** Lists among those levels. The time that DuckDB takes to open a file doubles with each. */
  listDepth: 10,
  /** One document of a --from file. Cosmos DB itself allows 2 MB, and as many levels. */
  fileDocumentBytes: 32 * MB,
  fileDocumentDepth: 128,
  sqlLength: 100_000,
  tailChanges: 250_000,
  tailBytes: 192 * MB,
  scanBytes: 400 * MB,
  resultRows: 1_000_000,
  resultBytes: 64 * MB,
  queryMemoryBytes: 512 * MB,
  querySeconds: 120,
} as const;

export function count(value: number): string {
  return value.toLocaleString('en-US');
}

export function size(bytes: number): string {
  const units = ['B', 'KB', 'MB', 'GB', 'TB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

export function plural(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

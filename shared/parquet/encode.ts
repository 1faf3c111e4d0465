import * as arrow from 'apache-arrow';
import type { Table, WriterProperties } from 'parquet-wasm/node';
import { bytesOf, type Data } from '../columns/arrow';
import { free } from '../free';
import { OPAQUE_COLUMNS } from '../job/types/schema';
import { type Wasm, wasm } from './wasm';

/** `lasting` files are the table's; `staged` ones are read once, so they favour speed. */
export type Purpose = 'lasting' | 'staged';

const SAMPLE = 64;

/** One Parquet file of a struct's children. */
export function encodeParquet(data: Data, purpose: Purpose): Uint8Array {
  const { api } = wasm();
  // writeParquet consumes both of its arguments; freeing them afterwards would throw.
  return api.writeParquet(toWasm(api, data), properties(api, data, purpose));
}

/** One Parquet file with a row group for `first` and each of `rest`, holding only one at a time. `notes` go in its footer. */
export async function* encodeParquetStream(
  first: Data,
  rest: AsyncIterator<Data>,
  notes?: Map<string, string>,
): AsyncGenerator<Uint8Array> {
  const { api, guard } = wasm();
  const settings = properties(api, first, 'lasting', notes);
  let next: Data | undefined = first;
  // The encoder takes a failed input for its end and closes a short but valid file, so failures are kept here.
  const failures: unknown[] = [];
  const input = new ReadableStream(
    {
      async pull(controller) {
        try {
          const data: Data | undefined = next ?? (await rest.next()).value;
          next = undefined;
          if (!data) return controller.close();
          const table = toWasm(api, data);
          controller.enqueue(table.recordBatch(0));
          table.free();
        } catch (error) {
          failures.push(error);
          controller.close();
        }
      },
    },
    { highWaterMark: 0 },
  );
  const output = (await guard(api.transformParquetStream(input as never, settings))).getReader();
  try {
    for (;;) {
      const { value } = await guard<{ value?: Uint8Array }>(output.read());
      if (failures.length > 0) throw failures[0];
      if (!value) return;
      yield value;
    }
  } finally {
    output.cancel().catch(() => undefined);
  }
}

function toWasm(api: Wasm, data: Data): Table {
  const batch = new arrow.RecordBatch(new arrow.Schema(data.type.children), data as arrow.Data<arrow.Struct>);
  const stream = arrow.RecordBatchStreamWriter.writeAll([batch]).toUint8Array(true);
  const table = api.Table.fromIPCStream(stream);
  free([stream]);
  return table;
}

function properties(api: Wasm, data: Data, purpose: Purpose, notes?: Map<string, string>): WriterProperties {
  const builder = new api.WriterPropertiesBuilder();
  if (purpose === 'staged') {
    const plain = builder.setDictionaryEnabled(false).setStatisticsEnabled(api.EnabledStatistics.None);
    return plain.setCompression(api.Compression.SNAPPY).build();
  }
  let lasting = builder
    .setCompression(api.Compression.ZSTD)
    .setDictionaryEnabled(false)
    .setStatisticsEnabled(api.EnabledStatistics.Chunk)
    .setMaxRowGroupSize(Math.max(data.length, 1024));
  data.type.children.forEach(({ name }: arrow.Field, index: number) => {
    if (isRepetitiveText(data.children[index])) lasting = lasting.setColumnDictionaryEnabled(name, true);
    if (OPAQUE_COLUMNS.includes(name)) lasting = lasting.setColumnStatisticsEnabled(name, api.EnabledStatistics.None);
  });
  return (notes ? lasting.setKeyValueMetadata(notes) : lasting).build();
}

/** Readers filter and group such a column by its dictionary. For any other, Zstd alone does as well in less time. */
function isRepetitiveText(data: Data): boolean {
  if (data.length < SAMPLE || !arrow.DataType.isUtf8(data.type)) return false;
  const [sample, bytes, offsets] = [new Set<string>(), bytesOf(data.values), data.valueOffsets];
  for (let index = 0; index < SAMPLE; index++) {
    const row = Math.floor((index * data.length) / SAMPLE);
    sample.add(bytes.toString('latin1', offsets[row], Math.min(offsets[row + 1], offsets[row] + 100)));
  }
  return sample.size <= SAMPLE / 2;
}

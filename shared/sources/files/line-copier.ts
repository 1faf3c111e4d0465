// Most exports have one compact document on each line. Once the catalog has seen that, slices need not scan them again.
import type { ByteBuffer } from './byte-buffer';
import { FIELD, Scanner } from './scanner';

const [LINE_FEED, CLOSE_OBJECT] = [0x0a, 0x7d];

/** Finds out whether a file's documents are all regular, and all have the same of the noted fields. */
export class FieldWatch {
  private present: number | undefined;
  private areAlike = true;

  /** Their bits, if so. */
  get common(): number | undefined {
    return this.areAlike ? this.present : undefined;
  }

  observe(scanner: Scanner, isRegular: boolean): void {
    this.present ??= scanner.present;
    this.areAlike &&= isRegular && scanner.present === this.present && !needsPlaces(scanner);
  }
}

/** Whether reading or completing the document takes more than which fields it has. */
function needsPlaces(scanner: Scanner): boolean {
  if (scanner.has(FIELD._lsn)) return true;
  return !scanner.has(FIELD.id) && (scanner.has(FIELD.Id) || scanner.has(FIELD.ID) || scanner.has(FIELD.Documents));
}

/** Takes a scanner's place for such a file. */
export class LineCopier extends Scanner {
  override readonly isVouchedFor = true;

  constructor(private readonly noted: number) {
    super(false);
  }

  override scan(input: ByteBuffer, start: number, output: ByteBuffer): number {
    const { bytes } = input;
    let end = bytes.indexOf(LINE_FEED, start);
    if (end < 0 || end >= input.length) return super.scan(input, start, output);
    while (end > start && bytes[end - 1] !== CLOSE_OBJECT) end--;
    output.reserve(end - start);
    output.length += bytes.copy(output.bytes, output.length, start, end);
    this.present = this.noted;
    this.isSuspect = false;
    return end;
  }
}

/** Room for reading and writing a word at a time past the end. */
const SLACK = 16;

/** Bytes that grow at their end. */
export class ByteBuffer {
  bytes!: Buffer;
  view!: DataView;
  length = 0;

  constructor(capacity = 0) {
    this.use(Buffer.allocUnsafe(Math.max(capacity, SLACK)));
  }

  reserve(more: number): void {
    const needed = this.length + more + SLACK;
    if (needed <= this.bytes.length) return;
    const { bytes } = this;
    this.use(Buffer.allocUnsafe(Math.max(needed, Math.ceil(bytes.length * 1.5))));
    bytes.copy(this.bytes, 0, 0, this.length);
  }

  add(bytes: Buffer): void {
    this.reserve(bytes.length);
    this.length += bytes.copy(this.bytes, this.length);
  }

  addByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  addAscii(text: string): void {
    this.reserve(text.length);
    this.length += this.bytes.write(text, this.length, 'latin1');
  }

  /** For a few bytes, this and `addWhole` are quicker than a call into Node. */
  addShort(bytes: Buffer): void {
    this.reserve(bytes.length);
    for (let at = 0; at < bytes.length; at++) this.bytes[this.length++] = bytes[at];
  }

  addWhole(number: number): void {
    this.reserve(SLACK);
    let digits = 1;
    for (let limit = 10; limit <= number; limit *= 10) digits++;
    for (let at = this.length + digits - 1, rest = number; at >= this.length; at--) {
      const tenth = Math.floor(rest / 10);
      this.bytes[at] = 0x30 + rest - 10 * tenth;
      rest = tenth;
    }
    this.length += digits;
  }

  remove(start: number, end: number): void {
    this.bytes.copyWithin(start, end, this.length);
    this.length -= end - start;
  }

  /** Puts zeros after the end, at which a scan stops without counting. */
  terminate(): void {
    this.bytes.fill(0, this.length, this.length + SLACK);
  }

  part(start: number, end = this.length): Buffer {
    return this.bytes.subarray(start, end);
  }

  text(start: number, end = this.length): string {
    return this.bytes.toString('utf8', start, end);
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
}

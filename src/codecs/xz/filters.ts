// The filters that xz can put before LZMA2. Delta stores each byte as its difference from an earlier one. The others
// store the relative addresses in a processor's calls as absolute ones, which repeat more often.
// "The .xz File Format" defines those by their code in XZ Utils, and the tests compare with what that writes.

/** Undoes a filter, in place where it can. It may hold the last few bytes back until the next call. */
export type Filter = (bytes: Buffer, isLast: boolean) => Buffer;

/** Restores the instruction at `at`, whose address is `pc`, if it is a call. Returns how far on the next one may lie. */
type Restore = (bytes: Buffer, at: number, pc: number) => number;

interface Processor {
  alignment: number;
  /** How many bytes `Restore` looks at. */
  width: number;
  start(): Restore;
}

const DELTA = 3;
const PROCESSORS: Record<number, Processor> = {
  4: { alignment: 1, width: 5, start: startX86 },
  5: { alignment: 4, width: 4, start: () => powerPc },
  6: { alignment: 16, width: 16, start: () => ia64 },
  7: { alignment: 4, width: 4, start: () => arm },
  8: { alignment: 2, width: 4, start: () => armThumb },
  9: { alignment: 4, width: 4, start: () => sparc },
  10: { alignment: 4, width: 4, start: () => arm64 },
  11: { alignment: 2, width: 8, start: () => riscV },
};

/** Undefined if the filter or its properties are unknown. */
export function createFilter(id: number, properties: Buffer): Filter | undefined {
  if (id === DELTA) return properties.length === 1 ? delta(properties.readUInt8() + 1) : undefined;
  const processor = PROCESSORS[id];
  if (!processor || ![0, 4].includes(properties.length)) return undefined;
  const startAddress = properties.length > 0 ? properties.readInt32LE() : 0;
  return startAddress % processor.alignment === 0 ? calls(processor, startAddress) : undefined;
}

function delta(distance: number): Filter {
  const history = new Uint8Array(256);
  let next = 0;
  return (bytes) => {
    for (let at = 0; at < bytes.length; at++, next = (next + 1) & 0xff) {
      bytes[at] = history[next] = (bytes[at] as number) + (history[(next - distance) & 0xff] as number);
    }
    return bytes;
  };
}

function calls({ width, start }: Processor, startAddress: number): Filter {
  const restore = start();
  let address = startAddress;
  let held = Buffer.alloc(0);
  return (more, isLast) => {
    const bytes = held.length > 0 ? Buffer.concat([held, more]) : more;
    let at = 0;
    while (at + width <= bytes.length) at += restore(bytes, at, (address + at) | 0);
    if (isLast) return bytes;
    address = (address + at) | 0;
    held = Buffer.from(bytes.subarray(at));
    return bytes.subarray(0, at);
  };
}

/** The top byte of a displacement that reaches no further than 16 MiB. */
function isNear(byte: number): boolean {
  return byte === 0 || byte === 0xff;
}

function startX86(): Restore {
  // Of the last three bytes, nearest first: which were opcodes that were passed over, and which of those looked near.
  let opcodes = 0;
  let nearOpcodes = 0;
  return (bytes, at, pc) => {
    const isOpcode = ((bytes[at] as number) & 0xfe) === 0xe8;
    const near = isOpcode && isNear(bytes[at + 4] as number);
    if (!near || nearOpcodes !== 0 || (opcodes & (opcodes - 1)) !== 0) {
      opcodes = ((opcodes << 1) | Number(isOpcode)) & 7;
      nearOpcodes = ((nearOpcodes << 1) | Number(near)) & 7;
      return 1;
    }
    let target = (bytes.readInt32LE(at + 1) - pc - 5) | 0;
    if (opcodes !== 0) {
      // One of these bytes is the top byte for that earlier opcode, and the encoder kept it from looking near.
      const shift = 16 - 8 * (opcodes >> 1);
      if (isNear((target >> shift) & 0xff)) target = ((target ^ ((0x100 << shift) - 1)) - pc - 5) | 0;
    }
    bytes.writeInt32LE((target << 7) >> 7, at + 1);
    opcodes = 0;
    return 5;
  };
}

function powerPc(bytes: Buffer, at: number, pc: number): number {
  const word = bytes.readInt32BE(at);
  if ((word & 0xfc000003) === 0x48000001) bytes.writeInt32BE(0x48000001 | ((word - pc) & 0x03fffffc), at);
  return 4;
}

/** For the templates from 16 on, in pairs: which of a bundle's three slots hold branches. */
const IA64_BRANCH_SLOTS = [4, 6, 0, 7, 4, 0, 4, 0];

function ia64(bytes: Buffer, at: number, pc: number): number {
  const template = bytes.readUInt8(at) & 0x1f;
  const slots = template < 16 ? 0 : (IA64_BRANCH_SLOTS[(template - 16) >> 1] as number);
  for (let slot = 0; slots >> slot > 0; slot++) {
    if (((slots >> slot) & 1) === 0) continue;
    // A slot is 41 bits from bit 5 + 41 × slot. This word holds all of it from its bit 13 on.
    const [offset, shift] = [at + 2 + 5 * slot, 2 + slot];
    const word = bytes.readInt32LE(offset);
    const fields = word >>> shift;
    if (((fields >> 24) & 0xf) !== 5 || ((bytes.readUInt16LE(offset - 1) >> (shift + 4)) & 7) !== 0) continue;
    const target = ((fields & 0xfffff) | ((fields >> 3) & 0x100000)) - (pc >>> 4);
    const restored = (target & 0xfffff) | ((target & 0x100000) << 3);
    bytes.writeInt32LE((word & ~(0x8fffff << shift)) | (restored << shift), offset);
  }
  return 16;
}

function arm(bytes: Buffer, at: number, pc: number): number {
  if (bytes[at + 3] === 0xeb) bytes.writeUIntLE((bytes.readUIntLE(at, 3) - ((pc + 8) >> 2)) & 0xffffff, at, 3);
  return 4;
}

function armThumb(bytes: Buffer, at: number, pc: number): number {
  const [high, low] = [bytes.readUInt16LE(at), bytes.readUInt16LE(at + 2)];
  if ((high & 0xf800) !== 0xf000 || (low & 0xf800) !== 0xf800) return 2;
  const target = ((high << 11) | (low & 0x7ff)) - ((pc + 4) >> 1);
  bytes.writeUInt16LE(0xf000 | ((target >> 11) & 0x7ff), at);
  bytes.writeUInt16LE(0xf800 | (target & 0x7ff), at + 2);
  return 4;
}

function sparc(bytes: Buffer, at: number, pc: number): number {
  const word = bytes.readInt32BE(at);
  if (word >> 22 !== 0x100 && word >> 22 !== 0x1ff) return 4;
  const target = ((word - (pc >> 2)) << 9) >> 9;
  bytes.writeInt32BE(0x40000000 | (target & 0x3fffffff), at);
  return 4;
}

function arm64(bytes: Buffer, at: number, pc: number): number {
  const word = bytes.readInt32LE(at);
  const isCall = word >>> 26 === 0x25;
  if (isCall) bytes.writeInt32LE(0x94000000 | ((word - (pc >> 2)) & 0x03ffffff), at);
  if (((word >>> 24) & 0x9f) !== 0x90) return 4;
  // ADRP, which counts in pages, and is filtered only within 512 MiB.
  const page = ((word >> 29) & 3) | ((word >> 3) & 0x1ffffc);
  if (((page + 0x20000) & 0x1c0000) !== 0) return 4;
  const target = ((page - (pc >>> 12)) << 14) >> 14;
  bytes.writeInt32LE((word & 0x9000001f) | ((target & 3) << 29) | ((target & 0x1ffffc) << 3), at);
  return 4;
}

const RISC_V = { jal: 0xef, auipc: 0x17, stackPointer: 2 };

function riscV(bytes: Buffer, at: number, pc: number): number {
  const first = bytes.readInt32LE(at);
  if ((first & 0x7f) === RISC_V.auipc) return riscVPair(bytes, at, pc);
  // JAL, if it links to x1 or x5. Its target is stored big-endian.
  if ((first & 0xdff) !== RISC_V.jal) return 2;
  const target = (((first & 0xf000) << 5) | (bytes.readUInt16BE(at + 2) << 1)) - pc;
  const scattered =
    (target & 0xff000) | ((target & 0x800) << 9) | ((target & 0x7fe) << 20) | ((target & 0x100000) << 11);
  bytes.writeInt32LE((first & 0xfff) | scattered, at);
  return 4;
}

/**
 * AUIPC and the instruction that uses its register are stored as an AUIPC to the stack pointer and a big-endian address.
 * Data that looked like that to begin with is stored as such a pair, so the two forms swap places.
 */
function riscVPair(bytes: Buffer, at: number, pc: number): number {
  const first = bytes.readInt32LE(at);
  const register = (first >> 7) & 0x1f;
  const isOrdinary = (number: number) => number !== 0 && number !== RISC_V.stackPointer;
  if (isOrdinary(register)) {
    const second = bytes.readInt32LE(at + 4);
    if ((second & 3) !== 3 || ((second >> 15) & 0x1f) !== register) return 6;
    bytes.writeInt32LE(RISC_V.auipc | (RISC_V.stackPointer << 7) | (second << 12), at);
    bytes.writeInt32LE((first & ~0xfff) | (second >>> 20), at + 4);
    return 8;
  }
  if (register === 0 || ((first >> 12) & 3) !== 3 || !isOrdinary(first >>> 27)) return 4;
  const target = bytes.readInt32BE(at + 4) - pc;
  bytes.writeInt32LE(RISC_V.auipc | ((first >>> 27) << 7) | ((target + 0x800) & ~0xfff), at);
  bytes.writeInt32LE((first >>> 12) | (target << 20), at + 4);
  return 8;
}

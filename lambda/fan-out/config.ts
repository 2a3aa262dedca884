import { isBlank, parseValue } from '../../src/options/options.ts';
import { byteSize, type Kind, text } from '../../src/options/values.ts';

export interface FanOutConfig {
  /** The state machine's ARN. Without it the function continues by invoking itself. */
  stateMachine: string | undefined;
  /** From this many stored bytes an archive goes to the state machine at once. */
  fanOutSize: number;
  /** The most stored bytes in a shard. */
  shardSize: number;
}

export const FAN_OUT_VARIABLES = ['UNTAR_STATE_MACHINE', 'UNTAR_FAN_OUT_SIZE', 'UNTAR_SHARD_SIZE'] as const;

const GIB = 1024 ** 3;

const stateMachineArn = text('arn', (value) => {
  // An emulator, which has no state machine, leaves the template's value unresolved.
  if (/\$\{AWS::|^\[object Object\]$/.test(value)) return '';
  if (/^arn:[\w-]+:states:[\w-]*:\d*:stateMachine:[^:]+(:[^:]+)?$/.test(value)) return value;
  throw new Error('expected the ARN of a state machine');
});

const positiveSize: Kind<number> = {
  ...byteSize,
  parse(value) {
    const size = byteSize.parse(value);
    if (size < 1) throw new Error('expected a size above 0');
    return size;
  },
};

export function fanOutConfig(): FanOutConfig {
  return {
    stateMachine: variable('UNTAR_STATE_MACHINE', stateMachineArn) || undefined,
    fanOutSize: variable('UNTAR_FAN_OUT_SIZE', byteSize) ?? 4 * GIB,
    shardSize: variable('UNTAR_SHARD_SIZE', positiveSize) ?? GIB,
  };
}

function variable<T>(name: (typeof FAN_OUT_VARIABLES)[number], kind: Kind<T>): T | undefined {
  const value = process.env[name];
  return isBlank(value) ? undefined : parseValue(name, kind, value);
}

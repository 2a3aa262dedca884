// Step Functions on 127.0.0.1: the calls that the function and its user make, over aws-local-stepfunctions.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { StateMachine } from 'aws-local-stepfunctions';

export const STATE_MACHINE = 'arn:aws:states:us-east-1:123456789012:stateMachine:untar';

/** The committed definition, or the one given, with its placeholders filled in. */
export function definition(text = readFileSync(new URL('../../../lambda/state-machine.asl.json', import.meta.url))) {
  const values = { FunctionArn: 'arn:aws:lambda:us-east-1:123456789012:function:untar', Partition: 'aws' };
  return JSON.parse(String(text).replace(/\$\{(\w+)\}/g, (_, name) => values[name]));
}

/**
 * `invoke(payload)` calls the function, and rejects as Lambda would. An execution that the function starts waits for
 * its `run()`, and `onStart` is told of it. `maxConcurrency` replaces that of the Map, and `retryMs` the wait before
 * any retry, unless they are null. `definition` is a definition's text. All can be changed in `service.settings`.
 */
export async function startStepFunctions(invoke, given = {}) {
  const settings = { invoke, maxConcurrency: 3, retryMs: 0, ...given };
  const executions = [];
  const create = (name, input) => {
    const execution = new Execution(name, input, settings);
    executions.push(execution);
    return execution;
  };
  const actions = {
    StartExecution({ name, input }) {
      const same = executions.find((execution) => execution.name === name);
      if (same && (same.status !== 'RUNNING' || JSON.stringify(same.input) !== input)) return 'ExecutionAlreadyExists';
      const execution = same ?? create(name ?? randomUUID(), JSON.parse(input));
      if (!same) settings.onStart?.(execution);
      return { executionArn: execution.arn };
    },
    DescribeExecution({ executionArn }) {
      const execution = executions.find(({ arn }) => arn === executionArn);
      if (!execution) return 'ExecutionDoesNotExist';
      const { output, error } = execution.status === 'RUNNING' ? {} : (execution.outcome ?? {});
      return {
        executionArn,
        status: execution.status,
        output: JSON.stringify(output),
        error: error?.name,
        cause: error?.message,
      };
    },
    StopExecution({ executionArn }) {
      const execution = executions.find(({ arn }) => arn === executionArn);
      execution?.stop();
      return execution ? { stopDate: Date.now() / 1000 } : 'ExecutionDoesNotExist';
    },
  };
  const server = createServer(async (request, response) => {
    const action = request.headers['x-amz-target'].split('.')[1];
    const input = await json(request);
    service.calls.push({ action, ...input });
    const answer = (await service.refuse?.(action)) ?? actions[action](input);
    const isError = typeof answer === 'string';
    response.writeHead(isError ? 400 : 200, { 'content-type': 'application/x-amz-json-1.0' });
    response.end(JSON.stringify(isError ? { __type: answer, message: answer } : answer));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const service = {
    env: { AWS_ENDPOINT_URL_SFN: `http://127.0.0.1:${server.address().port}`, UNTAR_STATE_MACHINE: STATE_MACHINE },
    executions,
    settings,
    calls: [],
    /** May be set to a function that gives the name of an error to answer an action with. */
    refuse: undefined,
    /** As from the console. */
    start: (input) => create(`by-hand-${executions.length}`, input),
    stop() {
      for (const execution of executions) execution.stop();
      server.close();
      server.closeAllConnections();
    },
  };
  return service;
}

class Execution {
  status = 'RUNNING';
  #options;
  #redrives = 0;
  #abort;
  #last;

  constructor(name, input, options) {
    this.name = name;
    this.input = input;
    this.arn = `${STATE_MACHINE.replace('stateMachine', 'execution')}:${name}`;
    this.#options = options;
  }

  /** Resolves to `{ output }` or `{ error }`. */
  run() {
    return this.#runFrom({ name: 'Start', input: this.input });
  }

  /** The engine has no redrive. As AWS documents it, the state that did not succeed is entered again with its input. */
  redrive() {
    this.#redrives++;
    return this.#runFrom(this.#last);
  }

  stop() {
    if (this.status === 'RUNNING') this.status = 'ABORTED';
    this.#abort?.();
  }

  async #runFrom({ name, input }) {
    const { invoke, maxConcurrency, retryMs } = this.#options;
    const machine = asOnAws(definition(this.#options.definition));
    if (maxConcurrency)
      Object.assign(machine.States.Shards, { MaxConcurrency: maxConcurrency, MaxConcurrencyPath: undefined });
    const tasks = Object.keys({ ...machine.States, ...machine.States.Shards.ItemProcessor.States });
    const forAll = (value) => Object.fromEntries(tasks.map((task) => [task, value]));
    let isOver = false;
    const handler = async ({ Payload }) => {
      // The engine goes on retrying the children of an execution that has ended.
      if (isOver) throw Object.assign(new Error('the execution has ended'), { isRetryable: false, isCatchable: false });
      // The engine takes the input of a redrive's first state for that of the execution.
      if (Payload.context) Payload.context.Execution.Input = this.input;
      return { Payload: await invoke(withinLimit(Payload)).then(withinLimit) };
    };
    // A test of its own validates the definition.
    const validationOptions = { noValidate: true };
    const { result, abort, eventLogs } = new StateMachine({ ...machine, StartAt: name }, { validationOptions }).run(
      input,
      {
        context: { Execution: { Id: this.arn, RedriveCount: this.#redrives } },
        overrides: { taskResourceLocalHandlers: forAll(handler), retryIntervalOverrides: forAll(retryMs ?? undefined) },
      },
    );
    this.status = 'RUNNING';
    this.#abort = () => {
      isOver = true;
      abort();
    };
    const outcome = result.then(
      (output) => ({ output }),
      (error) => ({ error: error.cause ?? error }),
    );
    for await (const { type, state } of eventLogs) {
      if (type === 'StateEntered' && state.name in machine.States) this.#last = state;
    }
    isOver = true;
    this.outcome = await outcome;
    if (this.status === 'RUNNING') this.status = this.outcome.error ? 'FAILED' : 'SUCCEEDED';
    return this.outcome;
  }
}

/** The engine gives a Map its child's error. AWS documents that a Distributed Map gives only this one. */
function asOnAws(machine) {
  const [catcher] = machine.States.Shards.Catch;
  const Result = {
    Error: 'States.ExceedToleratedFailureThreshold',
    Cause: 'The specified tolerated failure threshold was exceeded',
  };
  machine.States.MapFailed = { Type: 'Pass', Result, ResultPath: catcher.ResultPath, Next: catcher.Next };
  catcher.Next = 'MapFailed';
  return machine;
}

function withinLimit(data) {
  if (Buffer.byteLength(JSON.stringify(data)) <= 256 * 1024) return data;
  throw Object.assign(new Error('the state passes 256 KiB'), { name: 'States.DataLimitExceeded', isRetryable: false });
}

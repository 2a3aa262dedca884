// action.yml, the workflows and the manual's examples, against GitHub's own parser and the table of options.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterEach, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { INPUT_DEFAULTS, INPUT_NAMES, readInputs } from '../../src/action/inputs.ts';
import { Log } from '../../src/action/log.ts';
import { readInputs as readPackInputs } from '../../src/action/pack/inputs.ts';
import { kebabCase, OPTIONS } from '../../src/options/options.ts';
import { METADATA, ROOT } from './support/runner.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const MANUAL = read('docs/action.md');
const EXAMPLES = ['README.md', 'docs/action.md', 'docs/packing.md'].flatMap((page) =>
  [...read(page).matchAll(/^```yaml\n(.*?)^```$/gms)].map(([, yaml], index) => [`example ${index} of ${page}`, yaml]),
);
const WORKFLOWS = readdirSync(join(ROOT, '.github/workflows')).map((name) => [name, read(`.github/workflows/${name}`)]);

// The package imports JSON in a way that only a bundler takes.
const contents = `export * from '@actions/workflow-parser'; export * from '@actions/workflow-parser/actions/index';`;
const bundled = await build({ stdin: { contents, resolveDir: ROOT }, bundle: true, format: 'cjs', write: false });
const module = {};
new Function('module', bundled.outputFiles[0].text)(module);
const parser = module.exports;

async function problems(content, read = parser.parseWorkflow, convert = parser.convertWorkflowTemplate) {
  const { context, value } = read({ name: 'file.yml', content }, new parser.NoOperationTraceWriter());
  if (value) await convert(context, value);
  return context.errors.getErrors().map(({ message }) => message);
}

/** An example that is a list of steps gets a job around it. */
function asWorkflow(yaml) {
  if (!yaml.startsWith('- ')) return yaml;
  return `on: push\njobs:\n  job:\n    runs-on: ubuntu-latest\n    steps:\n${yaml.replace(/^/gm, '      ')}`;
}

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test('action.yml passes the parser, which does refuse a wrong one', async () => {
  const problemsOf = (content) => problems(content, parser.parseAction, parser.convertActionTemplate);
  expect(await problemsOf(read('action.yml'))).toEqual([]);
  expect(await problemsOf(read('pack/action.yml'))).toEqual([]);
  expect(await problemsOf(read('action.yml').replace('inputs:', 'input:'))).not.toEqual([]);
  expect(await problems(asWorkflow('- use: a/b@v1'))).not.toEqual([]);
  expect(METADATA.runs).toEqual({ using: 'node24', main: 'dist/action.js' });
});

test('action.yml has every option, with its default and its help, and no input that the code ignores', () => {
  expect(Object.keys(METADATA.inputs)).toEqual(INPUT_NAMES);
  for (const name of INPUT_NAMES.filter((each) => each !== 'github-token')) {
    expect([name, METADATA.inputs[name].default ?? '']).toEqual([name, INPUT_DEFAULTS[name]]);
  }
  for (const [name, option] of Object.entries(OPTIONS)) {
    expect(METADATA.inputs[kebabCase(name)].description).toContain(option.help);
  }
});

test('the manual names every input and output', () => {
  const names = [...INPUT_NAMES, ...Object.keys(METADATA.outputs)];
  expect(names.filter((name) => !MANUAL.includes(`\`${name}\``))).toEqual([]);
  expect(EXAMPLES.length).toBeGreaterThanOrEqual(3);
});

test.for([...WORKFLOWS, ...EXAMPLES])('%s passes the parser, and gives the Action valid inputs', async ([, yaml]) => {
  expect(await problems(asWorkflow(yaml))).toEqual([]);
  const steps = Object.values(parse(asWorkflow(yaml)).jobs).flatMap((job) => job.steps);
  const uses = steps.filter((step) => /^(\.\/|OWNER\/safe-untar(\/pack)?@v1)$/.test(step.uses));
  expect(uses).not.toEqual([]);
  // On a runner, the masks that the inputs ask for would apply to the log of the tests.
  vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  for (const step of uses) {
    vi.unstubAllEnvs();
    vi.stubEnv('GITHUB_REPOSITORY', 'octo/here');
    const isPack = step.uses.includes('/pack');
    for (const [name, value] of Object.entries({ ...(!isPack && { 'github-token': 'token' }), ...step.with })) {
      const standIn = name === 'sha256' ? '0'.repeat(64) : '1';
      vi.stubEnv(`INPUT_${name.toUpperCase()}`, `${value}`.replace(/\$\{\{.*?\}\}/g, standIn));
    }
    expect(() => (isPack ? readPackInputs : readInputs)(new Log())).not.toThrow();
  }
});

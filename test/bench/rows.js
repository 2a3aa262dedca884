// What a group builds its rows from. A row of the table is { work, result, range?, goal?, met? }.
import { median, peakMemory } from './measure.js';

export const number = (value) => value.toLocaleString('en-US');

function time(seconds) {
  return median(seconds) < 0.5 ? `${Math.round(median(seconds) * 1000)} ms` : `${median(seconds).toFixed(2)} s`;
}

/** One list of times divided by another: the median over the rounds, and their range. */
function ratio(top, bottom) {
  const all = top.map((seconds, round) => seconds / bottom[round]);
  return { value: median(all), range: `${Math.min(...all).toFixed(2)} to ${Math.max(...all).toFixed(2)}` };
}

/** Our time as a share of `other`'s, from the `times` of a race. `clock` is `wall` or `cpu`. */
export function share(work, times, other, goal, { us = 'ours', clock = 'wall' } = {}) {
  const [ours, theirs] = [times[us][clock], times[other][clock]];
  const { value, range } = ratio(ours, theirs);
  const what = clock === 'cpu' ? 'processor time' : 'time';
  const result = `${value.toFixed(2)} times the ${what} of ${other} (${time(ours)}, ${time(theirs)})`;
  return { work, result, range, goal: goal && `${goal} or less`, met: value <= goal };
}

/** Like `share`, with the processor time and the page faults of both. */
export function costs(work, times, other, goal) {
  const row = share(work, times, other, goal);
  const [ours, theirs] = [times.ours, times[other]];
  const faults = [ours, theirs].map((each) => number(Math.round(median(each.faults)))).join(' and ');
  return {
    ...row,
    result: `${row.result}; processor ${time(ours.cpu)} and ${time(theirs.cpu)}; page faults ${faults}`,
  };
}

/** How many times as fast as `other` we are. */
export function speed(work, times, other, goal) {
  const [ours, theirs] = [times.ours.wall, times[other].wall];
  const { value, range } = ratio(theirs, ours);
  const result = `${value.toFixed(2)} times as fast as ${other} (${time(ours)}, ${time(theirs)})`;
  return { work, result, range, goal: goal && `${goal} or more`, met: value >= goal };
}

/** Runs a contender once. `goal` is in MiB. */
export async function memory(work, contender, goal, root) {
  const peak = await peakMemory(contender, root);
  const result = `${Math.round(peak)} MiB`;
  return { work: `Peak memory, ${work}`, result, goal: `${goal} MiB or less`, met: peak <= goal };
}

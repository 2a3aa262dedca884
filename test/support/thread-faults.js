// Loaded with --import in front of a bundle. FAULT says what becomes of the file thread: `refused` at its start, or
// `lost` with its first batch. Standard error tells whether it came to that.
import threads from 'node:worker_threads';

threads.Worker = class extends threads.Worker {
  constructor(...args) {
    if (process.env.FAULT === 'refused') {
      console.error('thread refused');
      throw new Error('no more threads');
    }
    super(...args);
    this.once('message', () => console.error('thread started'));
  }

  postMessage() {
    this.terminate();
  }
};

import type { Hooks } from '../extract/hooks.ts';
import { printable, quote } from '../report/text.ts';
import { complain } from './complain.ts';

/** `-k` as in GNU tar: each file that is already there is an error, and the rest of the archive is extracted. */
export class KeptFiles {
  any = false;

  watch(hooks: Hooks): Hooks {
    return {
      ...hooks,
      onOutcome: (outcome, source) => {
        hooks.onOutcome?.(outcome, source);
        if (outcome.skipped !== 'exists') return;
        const advice = this.any ? '' : '. With --overwrite never in place of -k, that is no error';
        this.any = true;
        const path = quote(outcome.path ?? outcome.archivePath);
        complain(
          'error',
          `${printable(source.label)}: ${path} is already there, and was kept${advice}`,
          'already-exists',
        );
      },
    };
  }
}

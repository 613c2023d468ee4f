import { helperNames } from '../protocol/helpers.js';

/** Each loads only its own code, since a job may be waiting for it. */
async function main(words: string[]): Promise<void> {
  if (words[0] === helperNames.password) return (await import('./auth/pam-helper.js')).pamHelper();
  if (words[0] === helperNames.front) return (await import('./front/entry.js')).front();
  if (words[0] === helperNames.jobHost) return (await import('./host/entry.js')).jobHost();
  if (words[0] === helperNames.step) return (await import('./host/start/step-helper.js')).stepHelper();
  if (words[0] === helperNames.files)
    return (await import('./host/files-helper.js')).filesHelper(words.slice(1));
  return (await import('./commands/program.js')).runProgram(words, import.meta.filename);
}

void main(process.argv.slice(2));

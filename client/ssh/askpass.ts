/**
 * Carries `ssh`'s questions to a caller that may have no terminal. `ssh` runs a small script for each, which
 * talks to us through two named pipes in an owner-only folder, so an answer is never in a file or an argument.
 */
import { execFile } from 'node:child_process';
import { closeSync, constants, mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { toPlainText } from '../../protocol/plain-text.js';
import type { EnrollOptions, EnrollQuestion } from '../enroll/types.js';

const MAX_QUESTION_LENGTH = 8192;
const MAX_QUESTIONS = 20;
const MAX_ANSWER_LENGTH = 1024;

const script = `#!/bin/sh
printf '%s\\n%s\\000' "$SSH_ASKPASS_PROMPT" "$1" > "\${0%/*}/question"
[ "$SSH_ASKPASS_PROMPT" = none ] && exit 0
IFS= read -r answer < "\${0%/*}/answer" || exit 1
printf '%s\\n' "$answer"
`;

/** Gives null if nobody is there to ask, or they decline. */
export type Questioner = (kind: EnrollQuestion['kind'], text: string) => Promise<string | null>;

/** Puts one connection's questions to a person, until `ended`. */
export function questioner(name: string, ask: EnrollOptions['ask'], ended: AbortSignal): Questioner {
  let count = 0;
  return async (kind, text) => {
    if (++count > MAX_QUESTIONS) throw new Error('The machine keeps asking questions.');
    const answer =
      (await ask?.({ name, kind, text: toPlainText(text).trim().slice(0, 2000) }, ended)) ?? null;
    if (answer !== null && (/[\n\r\0]/.test(answer) || answer.length > MAX_ANSWER_LENGTH))
      throw new Error(`An answer must be one line of up to ${MAX_ANSWER_LENGTH} characters.`);
    return answer;
  };
}

export interface Askpass {
  env: NodeJS.ProcessEnv;
  answer(text: string): void;
  close(): void;
}

export async function openAskpass(
  parent: string,
  onQuestion: (kind: EnrollQuestion['kind'], text: string) => void,
): Promise<Askpass> {
  const folder = mkdtempSync(join(parent, 'askpass-'));
  const program = join(folder, 'ask');
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true });
  try {
    writeFileSync(program, script, { mode: 0o700 });
    await promisify(execFile)('mkfifo', ['-m', '600', 'question', 'answer'], { cwd: folder });
  } catch (error) {
    removeFolder();
    throw error;
  }
  // For both reading and writing, so that opening does not wait for the other end.
  const open = (name: string): number =>
    openSync(join(folder, name), constants.O_RDWR | constants.O_NONBLOCK);
  const answers = open('answer');
  const questions = new Socket({ fd: open('question'), writable: false }).setEncoding('utf8');
  let pending = '';
  questions.on('data', (chunk: string) => {
    const whole = (pending + chunk).split('\0');
    pending = (whole.pop() ?? '').slice(0, MAX_QUESTION_LENGTH);
    for (const question of whole) {
      const [hint, ...lines] = question.split('\n');
      const text = lines.join('\n');
      const isConfirm = hint === 'confirm' || /\(yes\/no|type 'yes'/.test(text);
      onQuestion(hint === 'none' ? 'notice' : isConfirm ? 'confirm' : 'secret', text);
    }
  });
  return {
    // Before OpenSSH 8.4 the program is used only where there is a display and no terminal.
    env: { SSH_ASKPASS: program, SSH_ASKPASS_REQUIRE: 'force', DISPLAY: process.env.DISPLAY || 'none' },
    answer: (text) => void writeSync(answers, `${text}\n`),
    close() {
      questions.destroy();
      closeSync(answers);
      removeFolder();
    },
  };
}

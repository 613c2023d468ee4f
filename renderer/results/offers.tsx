/** What a run seems to want, with the one button that gives it. */
import { useEffect, useRef, useState, type ReactNode } from 'react';
import type { Run, RunResult } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { DEFAULT_TERMINAL } from '../../protocol/jobs.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { Banner } from '../ui/feedback.js';
import { attempt, toast } from '../ui/toast.js';
import { rerun } from './rerun.js';

export function RunOffer({ run }: { run: Run }): ReactNode {
  const { files, stdin, isPartial } = run.request;
  const lacks = run.results.find((result) => result.lacks)?.lacks;
  if (run.state === 'running')
    return (
      lacks === 'tty' && <Banner>It seems to want a terminal. Cancel it, and you can run it in one.</Banner>
    );
  if (stdin ?? isPartial) return null;
  if (files?.isDryRun) {
    const apply = (
      <Button kind="primary" onClick={() => rerun(run, 'all', { isForReal: true })}>
        {files.direction === 'put' ? 'Send' : 'Fetch'}
      </Button>
    );
    return (
      <Banner tone="info" actions={apply}>
        This is a preview. Nothing has been changed.
      </Banner>
    );
  }
  if (!lacks) return null;
  const [text, action, changes] =
    lacks === 'sudo'
      ? ['sudo wanted a password, and had nobody to ask.', 'Run as root', { sudo: true as const }]
      : ['It seems to have wanted a terminal.', 'Run in a terminal', { tty: DEFAULT_TERMINAL }];
  return (
    <Banner tone="info" actions={<Button onClick={() => rerun(run, 'failed', changes)}>{action}</Button>}>
      {text}
    </Banner>
  );
}

/** For a terminal that seems to wait: one line, for this machine or for all that show the same. */
export function AnswerBar({ run, result }: { run: Run; result: RunResult }): ReactNode {
  const [text, setText] = useState('');
  const { question } = result;
  const field = useRef<HTMLInputElement>(null);
  const isSecret = question?.kind === 'secret';
  // Typed into the command field, a password would be run and stored.
  useEffect(() => {
    if (isSecret && document.querySelector('.command textarea:focus:placeholder-shown'))
      field.current?.focus();
  }, [isSecret]);
  if (!question || question.kind === 'sudo') return null;
  const name = machineLabel(result.machineName);
  if (question.kind === 'screen')
    return <Banner tone="info">{name} seems to be waiting. Type into its screen below.</Banner>;
  const alike = run.results.filter(
    (other) => other.question?.kind === question.kind && other.question.text === question.text,
  );

  async function answer(results: RunResult[]): Promise<void> {
    const questions = results.map(({ position, question }) => ({ position, id: question?.id ?? 0 }));
    setText('');
    const missed = results.length - (await call('runs.answer', run.id, questions, text)).length;
    if (missed > 0)
      toast(`${plural(missed, 'machine')} did not confirm it: the screen has changed, or the link is down.`);
  }

  return (
    <form
      className="answer-bar"
      aria-label="Answer"
      onSubmit={(event) => {
        event.preventDefault();
        attempt(answer([result]));
      }}
    >
      <label className="row" role="status">
        <span className="nowrap">Waiting at</span>
        <span className="mono clip" title={question.text}>
          {question.text}
        </span>
        <input
          className="grow"
          aria-label="Answer"
          ref={field}
          type={isSecret ? 'password' : 'text'}
          value={text}
          onChange={({ target }) => setText(target.value)}
        />
      </label>
      <div className="row">
        <Button type="submit">Answer {name}</Button>
        {alike.length > 1 && (
          <Button onClick={() => attempt(answer(alike))}>Answer all {alike.length} with this prompt</Button>
        )}
      </div>
    </form>
  );
}
